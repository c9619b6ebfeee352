"""A results folder: which one to use, claiming it for a run, and opening it again."""

import itertools
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from filelock import FileLock, Timeout

from mse.errors import InputError
from mse.io.output import to_json, write_file
from mse.io.provenance import INPUTS, Provenance, versions
from mse.performance.summary import swept_columns
from mse.results import Results

FORMAT_VERSION = 1
RECORD, DATA, SUMMARY, REPORT = "run.json", "results.nc", "summary.csv", "report.html"
SCENARIO, CHUNKS = "scenario.toml", ".chunks"
_OURS = (RECORD, DATA, SUMMARY, REPORT, SCENARIO, INPUTS)
_SMALL = 32 * 2**20


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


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
    """The chunks and the file that they are gathered into are on disk together until the end."""
    files = [*folder.glob(f"*{DATA}*"), *(folder / CHUNKS).glob("*.npz")]
    needed = 2 * size - sum(file.stat().st_size for file in files)
    free = shutil.disk_usage(folder).free
    if needed > free and not _is_repeat(folder, made_from):
        raise InputError(
            f"The results would take {size / 1e9:,.2f} GB, and twice that while they are written, "
            f"but {folder} has {free / 1e9:,.2f} GB free. Ask for fewer replicates, or keep only the "
            "summaries with --set output.trajectories=false."
        )


def _begin(folder: Path, made_from: Provenance) -> None:
    """Clear what this run cannot use, then record it. Files that no run wrote are left alone."""
    old = _record(folder)
    # A user's code can change through files that we cannot see, so a repeat runs it again.
    repeat = _is_repeat(folder, made_from)
    stale = [REPORT, SUMMARY]
    if not _continues(folder, made_from) or (repeat and made_from.own_code):
        stale.append(DATA)
        shutil.rmtree(folder / CHUNKS, ignore_errors=True)
    dropped = {folder / name for name in old.get("inputs", []) if name not in made_from.files}
    for path in (
        *(folder / name for name in stale),
        *dropped.intersection((folder / INPUTS).rglob("*")),
        *folder.glob(f".{DATA}.*.part"),
    ):
        path.unlink(missing_ok=True)
    record = {
        "format_version": FORMAT_VERSION,
        "identity": made_from.identity,
        "replicates": made_from.replicates,
        "versions": versions(),
        "inputs": list(made_from.files),
    }
    write_file(folder / RECORD, to_json(record))
    for name, content in {SCENARIO: made_from.scenario.encode(), **made_from.files}.items():
        write_file(folder / name, content)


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
            if not ((folder / DATA).exists() or any((folder / CHUNKS).glob("*.npz"))):
                write_file(folder / RECORD, to_json(_record(folder) | {"identity": None}))
            raise
    finally:
        lock.release()


def refuse_if_run(folder: Path) -> None:
    if (folder / RECORD).exists():
        raise InputError(f"{folder} holds a run, whose report would be lost. Choose another --out.")


def open_data(file: Path) -> xr.Dataset:
    return xr.open_dataset(file, engine="h5netcdf", decode_timedelta=False, cache=False)


def loaded_if_small(data: xr.Dataset) -> xr.Dataset:
    """Let go of the file if its content is no burden in memory."""
    if data.nbytes <= _SMALL:
        data.load().close()
    return data


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder. Large arrays are read from disk as they are used."""
    path = Path(folder)
    path = path.parent if path.name == DATA else path
    if not ((path / DATA).is_file() and (path / SUMMARY).is_file()):
        cure = "Name a folder that mse run wrote."
        cure = "Give the command that began it again, to finish it." if _record(path) else cure
        raise InputError(f"{path} holds no finished run. {cure}")
    try:
        data = open_data(path / DATA)
        if data.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later fishery-mse. Upgrade to open it.")
        data = loaded_if_small(data)
        summary = pd.read_csv(path / SUMMARY, dtype=object)
        # Some versions of pandas would lose the last bit of a number that they parsed themselves.
        summary = summary.astype(dict.fromkeys(summary.loc[:, "p_collapse":], float))
        # The file's names are guarded for spreadsheets; the dataset's are exact.
        procedures = [str(name) for name in data["procedure"].to_numpy()]
        labels = {"scenario": [str(name) for name in data["scenario"].to_numpy()]}
        for key, cells in (labels | swept_columns(data)).items():
            summary[key] = [cell for cell in cells for _ in procedures]
        summary["procedure"] = procedures * data.sizes["scenario"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        cure = f"Run {path / SCENARIO} again."
        raise InputError(f"{path} holds damaged results ({error}). {cure}") from None
    return Results(data, summary, path)
