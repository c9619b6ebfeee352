"""A results folder: which one to use, claiming it for a run, and opening it again."""

import itertools
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from filelock import FileLock, Timeout

from mse.core.errors import InputError
from mse.results.access import Damaged, patiently, reading, refuse_if_in_use
from mse.results.finished import Results
from mse.results.output import as_text, to_json, write_file
from mse.results.provenance import INPUTS, Provenance, versions
from mse.results.scorecard import Scorecard, swept_columns
from mse.results.stored import clear_aside, discard, open_stored

FORMAT_VERSION = 1
RECORD, DATA, SUMMARY, REPORT = "run.json", "results.nc", "summary.csv", "report.html"
SCENARIO, CHUNKS = "scenario.toml", ".chunks"
_CHUNK_SUFFIXES = ".json", ".nc", ".npz"  # receipts, drafts, and the chunks of earlier releases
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


def open_data(file: Path) -> xr.Dataset:
    return open_stored(file, partial(_identity, file.resolve().parent))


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


def _holds(path: Path, content: bytes) -> bool:
    with reading(path):
        return path.is_file() and path.read_bytes() == content


def _clear(folder: Path, made_from: Provenance, changed: list[Path]) -> None:
    """Remove what this run cannot use: all of it or none. Files that no run wrote are left alone."""
    repeat, data = _is_repeat(folder, made_from), folder / DATA
    # A user's code can change through files that we cannot see, so a repeat runs it again.
    afresh = not _continues(folder, made_from) or (repeat and made_from.own_code)
    inputs = _record(folder).get("inputs", [])
    dropped = {folder / name for name in inputs if name not in made_from.files}
    stale = [*dropped.intersection((folder / INPUTS).rglob("*"))]
    if data.exists():
        with suppress(Damaged):
            open_data(data)  # another program may be writing to it
    if afresh or not repeat:
        stale += [folder / REPORT, folder / SUMMARY, *(chunk_files(folder) if afresh else [])]
        changed = [*changed, data]
    refuse_if_in_use([*changed, *stale])
    for path in stale:
        patiently(partial(path.unlink, missing_ok=True))
    clear_aside(folder)
    if afresh:
        discard(data)
    for path in folder.glob(f".{DATA}.*.part"):
        with suppress(OSError):
            path.unlink()


def _begin(folder: Path, made_from: Provenance) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "identity": made_from.identity,
        "replicates": made_from.replicates,
        "versions": versions(),
        "inputs": list(made_from.files),
    }
    texts = {RECORD: to_json(record), SCENARIO: made_from.scenario}
    files = {name: text.encode("utf-8") for name, text in texts.items()} | made_from.files
    new = {folder / name: data for name, data in files.items() if not _holds(folder / name, data)}
    _clear(folder, made_from, list(new))
    for path, content in new.items():
        write_file(path, content)


@contextmanager
def claimed(folder: Path, made_from: Provenance, size: int, force: bool) -> Iterator[None]:
    """Hold a folder for one run. The system frees the lock when a process ends, however it ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            if not (force or _is_free(folder, made_from)):
                held = (
                    "a different run" if _record(folder) else "files that the results would replace"
                )
                raise InputError(f"{folder} holds {held}. Choose another --out, or add --force.")
            _check_room(folder, made_from, size)
            _begin(folder, made_from)
        except Timeout:
            cure = "Wait for it to end, or choose another --out."
            raise InputError(f"Another run is writing to {folder}. {cure}") from None
        except OSError as error:
            cure = "Close any program that has its files open, or choose another --out."
            raise InputError(f"{folder} cannot be written: {error.strerror}. {cure}") from None
        try:
            yield
        except BaseException:
            with suppress(OSError, InputError):  # the first error is the one to report
                if not ((folder / DATA).exists() or chunk_files(folder)):
                    write_file(folder / RECORD, to_json(_record(folder) | {"identity": None}))
            raise
    finally:
        lock.release()


def refuse_if_run(folder: Path) -> None:
    if (folder / RECORD).exists():
        raise InputError(f"{folder} holds a run, whose report would be lost. Choose another --out.")


def _summary(file: Path, data: xr.Dataset) -> pd.DataFrame:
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
        if all(list(text[k]) == list(map(as_text, exact[k])) for k in ("scenario", "procedure")):
            # Some versions of pandas would lose the last bit of a number that they parsed.
            numbers = text.loc[:, "p_collapse":]
            return text.assign(**numbers.mask(numbers == "").astype(float), **exact)
    return Scorecard(data).summary()  # a spreadsheet has sorted it, or saved it in its own way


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
            data = open_data(path / DATA)
            if data.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a later fishery-mse. Upgrade to open it.")
            return Results(data, _summary(path / SUMMARY, data), path)
    except Damaged as error:
        raise InputError(f"{error} Run {path / SCENARIO} again.") from None
