"""A results folder: which one to use, claiming it for a run, and opening it again."""

import itertools
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.results.access import Damaged, open_hdf5, patiently, reading, refuse_if_in_use
from mse.results.destination import Content, Destination
from mse.results.finished import Results
from mse.results.migration import OLD_CHUNK_SUFFIX, inputs_taken_for_copies, migrated
from mse.results.output import as_text, refuse_if_unwritable, to_json, write_file, writing
from mse.results.provenance import INPUTS, Provenance, versions
from mse.results.scorecard import Scorecard, swept_columns
from mse.results.stored import RUN_AGAIN, clear_aside, discard, move, open_stored
from mse.version import __version__

FORMAT_VERSION = 1
RECORD, DATA, SUMMARY, REPORT = "run.json", "results.nc", "summary.csv", "report.html"
SCENARIO, CHUNKS = "scenario.toml", ".chunks"
_BESIDE = "scenario.run.toml"  # the copy of the study, where scenario.toml is a file of the user's
_CHUNK_SUFFIXES = ".json", ".nc", OLD_CHUNK_SUFFIX  # checkpoints and drafts
_OURS = (RECORD, DATA, SUMMARY, REPORT, SCENARIO, INPUTS)


def _record(folder: Path) -> dict[str, Any]:
    """Empty if there is none. One that is only out of reach must not pass for another run's."""
    path, record = folder / RECORD, None
    with suppress(Damaged), reading(path):
        if path.is_file():
            record = json.loads(path.read_text(encoding="utf-8-sig"))
    return record if isinstance(record, dict) else {}


def _identity(folder: Path) -> object:
    return _record(folder).get("identity")


def open_data(folder: Path, file: Path, sound: bool = False) -> xr.Dataset:
    """Open the results of a folder's run, or a draft of them."""
    return open_stored(file, partial(_identity, folder.resolve()), sound)


def chunk_files(folder: Path) -> list[Path]:
    with reading(folder / CHUNKS):
        if not (folder / CHUNKS).is_dir():
            return []
        return [path for path in (folder / CHUNKS).iterdir() if path.suffix in _CHUNK_SUFFIXES]


def _continues(folder: Path, made_from: Provenance) -> bool:
    """Whether the folder holds this run, or the same with fewer replicates."""
    record = _record(folder)
    same = record.get("identity") == made_from.identity
    return same and record.get("replicates", 0) <= made_from.replicates


def _is_free(folder: Path, made_from: Provenance) -> bool:
    if folder.exists() and not folder.is_dir():
        return False
    untouched = not any((folder / name).exists() for name in _OURS)
    never_began = _record(folder).get("identity", "") is None
    return untouched or never_began or _continues(folder, made_from)


def _numbered(name: str) -> Iterator[Path]:
    names = (name if number == 1 else f"{name}-{number}" for number in itertools.count(1))
    return (Path("results") / name for name in names)


def default_folder(name: str, made_from: Provenance) -> Path:
    """results/<name>, numbered if a different run is there."""
    return next(path for path in _numbered(name) if _is_free(path, made_from))


def _is_repeat(folder: Path, made_from: Provenance) -> bool:
    same = _continues(folder, made_from) and _record(folder)["replicates"] == made_from.replicates
    return same and (folder / SUMMARY).exists()


def _check_room(folder: Path, made_from: Provenance, size: int) -> None:
    """What a run goes on from stays on disk beside its new file. What it replaces does not."""
    replaced = [] if _continues(folder, made_from) else [*folder.glob(DATA), *chunk_files(folder)]
    free = shutil.disk_usage(folder).free
    room = free + sum(file.stat().st_size for file in replaced)
    if size > room and not _is_repeat(folder, made_from):
        raise InputError(
            f"The results would take {size / 1e9:,.2f} GB, but {folder} has {free / 1e9:,.2f} GB "
            "free. Ask for fewer replicates, or keep only the summaries with "
            "--set output.trajectories=false."
        )


def run_files(folder: Path, force: bool = False, sources: Iterable[Path] = ()) -> Destination:
    """The files that a run has written in its folder."""
    files = Destination(folder, "run", force, sources)
    if not files.has_list and "identity" in (record := _record(folder)):
        study = stored_study(folder).name
        files.adopt([SUMMARY, REPORT, study, *inputs_taken_for_copies(folder, record, study)])
    return files


def stored_study(folder: Path) -> Path:
    """The copy of the study that a folder's run was made from."""
    return folder / (_BESIDE if _record(folder).get("scenario") == _BESIDE else SCENARIO)


def changes_since(folder: Path) -> list[str]:
    """In clauses, what is known to have changed since a folder's run was made."""
    record, files = _record(folder), run_files(folder)
    clauses = [
        f"the run was made with {name} {then}, and this is {now}"
        for name, now in versions().items()
        if (then := record.get("versions", {}).get(name, now)) != now and name != "python"
    ]
    names = [stored_study(folder).name, *record.get("inputs", [])]
    return clauses + [f"{name} may have been edited" for name in names if not files.wrote(name)]


class Claim:
    """A folder that is held for one run.

    Until `finish`, a run that this one extends or repeats stays whole.
    """

    def __init__(self, folder: Path, made_from: Provenance, force: bool) -> None:
        self.folder, self._made_from = folder, made_from
        self._continues, self._repeat = _continues(folder, made_from), _is_repeat(folder, made_from)
        # A user's code can change through files that we cannot see, so a repeat runs it again.
        self.reuses_results = self._continues and not (self._repeat and made_from.runs_user_code)
        earlier = run_files(folder)
        self._study = SCENARIO
        if earlier.is_users(SCENARIO) and not earlier.holds(SCENARIO, made_from.scenario):
            self._study = _BESIDE
        # A run may be continued from its own copy of the study, which it then brings up to date.
        copy = (folder / self._study).resolve() if earlier.wrote(self._study) else None
        self._files = run_files(folder, force, [p for p in made_from.sources if p != copy])

    def _write_record(self) -> None:
        made_from = self._made_from
        record = {
            "format_version": FORMAT_VERSION,
            "identity": made_from.identity,
            "replicates": made_from.replicates,
            "versions": versions(),
            "scenario": self._study,
            "inputs": list(made_from.files),
        }
        if record != _record(self.folder):
            write_file(self.folder / RECORD, to_json(record))

    def begin(self, report: bool) -> None:
        """Clear away another run, all of it or none, and copy this one's study and inputs."""
        folder, files, data = self.folder, self._files, self.folder / DATA
        copies: dict[str, Content] = {self._study: self._made_from.scenario}
        copies |= self._made_from.files
        changed = [name for name, content in copies.items() if not files.holds(name, content)]
        files.refuse_sources([RECORD, DATA, *changed])
        if name := next(filter(files.is_users, changed), None):
            problem = f"{folder / name} is not a copy that a run made, and one would replace it."
            raise InputError(f"{problem} Move it, or choose another --out.")
        files.refuse_to_replace([SUMMARY, REPORT] if report else [SUMMARY])
        if data.exists():
            with suppress(Damaged), reading(data):
                open_hdf5(data).close()  # another program may be writing to it
        stale = files.leftovers([*copies, SUMMARY, REPORT] if self._continues else copies)
        chunks = [] if self._continues else chunk_files(folder)
        if not (self._repeat and self.reuses_results):
            changed += [RECORD, DATA, SUMMARY, REPORT]
        refuse_if_in_use([*(folder / name for name in (*changed, *stale)), *chunks])
        files.remove(stale)
        for path in chunks:
            patiently(partial(path.unlink, missing_ok=True))
        clear_aside(folder)
        if self._continues:
            files.write(self._made_from.files)
        else:
            discard(data)
            files.write(copies)
            self._write_record()

    def finish(self, results: Path, summary: pd.DataFrame, report: str | None) -> None:
        """Put the finished file of `results` in its place, with all that describes it."""
        data = self.folder / DATA
        if results != data:
            refuse_if_in_use(self.folder / name for name in (DATA, SUMMARY, REPORT))
            self._files.remove([SUMMARY, REPORT])
        self._write_record()
        if results != data:
            with writing(data):
                if not self.reuses_results:
                    discard(data)
                move(results, data)
        pages = {} if report is None else {REPORT: report}
        self._files.write({self._study: self._made_from.scenario, SUMMARY: summary, **pages})
        shutil.rmtree(self.folder / CHUNKS, ignore_errors=True)


def _can_lock(folder: Path) -> bool:
    """Try a lock that no other run can be holding."""
    trial = folder / f".{uuid.uuid4().hex}.lock"
    try:
        with FileLock(trial, timeout=0):
            return True
    except (OSError, NotImplementedError):
        return False
    finally:
        with suppress(OSError):
            trial.unlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when a process ends, however it ends. Some network disks have none."""
    lock = FileLock(folder / ".lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            if _can_lock(folder):
                lock.acquire()
        except Timeout:
            cure = "Wait for it to end, or choose another --out."
            raise InputError(f"Another run is writing to {folder}. {cure}") from None
    try:
        yield
    finally:
        lock.release()


def _what_it_holds(folder: Path) -> str:
    if not (record := _record(folder)):
        return "files that the results would replace"
    version = record.get("versions", {}).get("fishery-mse", __version__)
    if version != __version__:
        return f"a different run: one of version {version}, which {__version__} cannot go on from"
    return "a different run"


@contextmanager
def claimed(
    folder: Path, made_from: Provenance, size: int, force: bool, report: bool
) -> Iterator[Claim]:
    """Hold a folder for one run, whose results take `size` bytes."""
    refuse_if_unwritable(folder)
    with _locked(folder):
        if not (force or _is_free(folder, made_from)):
            cure = "Choose another --out, or add --force."
            raise InputError(f"{folder} holds {_what_it_holds(folder)}. {cure}")
        with writing(folder):
            _check_room(folder, made_from, size)
            claim = Claim(folder, made_from, force)
            claim.begin(report)
        try:
            yield claim
        except BaseException:
            with suppress(OSError, InputError):  # the first error is the one to report
                if not ((folder / DATA).exists() or chunk_files(folder)):
                    write_file(folder / RECORD, to_json(_record(folder) | {"identity": None}))
            raise


def destination(
    out: str | PathLike[str], command: str, force: bool, sources: Iterable[Path] = ()
) -> Destination:
    """The folder for the output of any command but `run`."""
    if (Path(out) / RECORD).exists():
        raise InputError(f"{out} holds a run, whose report would be lost. Choose another --out.")
    return Destination(Path(out), command, force, sources)


def _without_code(data: xr.Dataset) -> xr.Dataset:
    """A run stores no function among the terms that it is judged by, so any there is ignored."""
    tables = [json.loads(text) for text in data["performance"].to_numpy()]
    if not any("metrics" in table for table in tables):
        return data
    texts = [json.dumps({k: v for k, v in table.items() if k != "metrics"}) for table in tables]
    return data.assign_coords(performance=("scenario", texts))


def _summary(file: Path, data: xr.Dataset) -> pd.DataFrame:
    """The stored summary. It is worked out again if the file was edited, or lacks a column."""
    card = Scorecard(data)
    if not run_files(file.parent).wrote(file.name):
        return card.summary()
    procedures = [str(name) for name in data["procedure"].to_numpy()]
    labels = {"scenario": [str(name) for name in data["scenario"].to_numpy()]}
    exact: dict[str, list[Any]] = {
        key: [cell for cell in cells for _ in procedures]
        for key, cells in (labels | swept_columns(data)).items()
    }
    exact["procedure"] = procedures * data.sizes["scenario"]
    with suppress(Damaged), reading(file):
        text = pd.read_csv(file, dtype=object, keep_default_na=False, encoding="utf-8-sig")
        # The file's names are guarded for spreadsheets; the dataset's are exact.
        rows = all(list(text[k]) == list(map(as_text, exact[k])) for k in ("scenario", "procedure"))
        if rows and set(card.columns) <= set(text):
            # Some versions of pandas would lose the last bit of a number that they parsed.
            cells = text.loc[:, "p_collapse":]
            numbers = np.where(cells.to_numpy() == "", "nan", cells.to_numpy()).astype(float)
            return pd.DataFrame(exact).join(pd.DataFrame(numbers, columns=cells.columns))
    return card.summary()


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder. Large arrays are read from disk as they are used."""
    path = Path(folder)
    path = path.parent if path.name == DATA else path
    try:
        with reading(path / DATA):
            if not ((path / DATA).is_file() and (path / SUMMARY).is_file()):
                again = "Give the command that began it again, to finish it."
                cure = again if _record(path) else "Name a folder that mse run wrote."
                raise InputError(f"{path} holds no finished run. {cure}")
            data = open_data(path, path / DATA)
            if data.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a later fishery-mse. Upgrade to open it.")
            data = migrated(_without_code(data))
            return Results(data, _summary(path / SUMMARY, data), path)
    except Damaged as error:
        problem = str(error).removesuffix(RUN_AGAIN)
        raise InputError(f"{problem} Run {stored_study(path)} again.") from None
