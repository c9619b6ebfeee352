"""A results folder: which one to use, writing it, and opening it again."""

import itertools
import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.io.output import replacing, to_json, write_csv, write_file
from mse.io.provenance import INPUTS, Provenance, versions

FORMAT_VERSION = 1
RECORD, DATA, SUMMARY, REPORT = "run.json", "results.nc", "summary.csv", "report.html"
SCENARIO = "scenario.toml"
_OURS = (RECORD, DATA, SUMMARY, REPORT, SCENARIO, INPUTS)


@dataclass(frozen=True)
class Results:
    """A finished run. `results["ssb"]` is short for `results.data["ssb"]`."""

    data: xr.Dataset
    summary: pd.DataFrame
    folder: Path | None = None

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def __repr__(self) -> str:
        return f"{self.data.attrs['title']}\n{self.summary}"


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _is_free(folder: Path, identity: str) -> bool:
    if folder.exists() and not folder.is_dir():
        return False
    untouched = not any((folder / name).exists() for name in _OURS)
    return untouched or _record(folder).get("identity") == identity


def default_folder(name: str, identity: str) -> Path:
    """results/<name>, numbered if a different run is there."""
    names = (name if number == 1 else f"{name}-{number}" for number in itertools.count(1))
    return next(path for name in names if _is_free(path := Path("results") / name, identity))


def check_folder(folder: Path, identity: str, force: bool) -> None:
    """Refuse now a folder that could not take the results at the end."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    if not (force or _is_free(folder, identity)):
        held = "a different run" if _record(folder) else "files that the results would replace"
        raise InputError(f"{folder} holds {held}. Choose another --out, or add --force.")
    write_file(folder / ".writable", "")
    (folder / ".writable").unlink(missing_ok=True)


def write_results(folder: Path, results: Results, made_from: Provenance) -> None:
    """Write everything but the report. Files that no run wrote are left alone."""
    old_inputs = {folder / name for name in _record(folder).get("inputs", [])}
    for path in (folder / INPUTS).rglob("*"):
        if path in old_inputs - {folder / name for name in made_from.files}:
            path.unlink()
    for name in (REPORT, SUMMARY, DATA):
        (folder / name).unlink(missing_ok=True)
    record = {
        "format_version": FORMAT_VERSION,
        "identity": made_from.identity,
        "versions": versions(),
        "inputs": list(made_from.files),
    }
    write_file(folder / RECORD, to_json(record))
    for name, content in {SCENARIO: made_from.scenario.encode(), **made_from.files}.items():
        write_file(folder / name, content)
    write_csv(folder / SUMMARY, results.summary)
    with replacing(folder / DATA) as temporary:
        results.data.to_netcdf(temporary, engine="h5netcdf")


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder. The arrays are read from disk as they are used."""
    path = Path(folder)
    path = path.parent if path.name == DATA else path
    if not ((path / DATA).is_file() and (path / SUMMARY).is_file()):
        raise InputError(f"{path} holds no finished run. Name a folder that mse run wrote.")
    try:
        data = xr.open_dataset(path / DATA, engine="h5netcdf", decode_timedelta=False)
        summary = pd.read_csv(path / SUMMARY, engine="python")
        if data.attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later fishery-mse. Upgrade to open it.")
        # The file's names are guarded for spreadsheets; the dataset's are exact.
        names = itertools.product(data["scenario"].to_numpy(), data["procedure"].to_numpy())
        summary[["scenario", "procedure"]] = [list(map(str, pair)) for pair in names]
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        cure = f"Run {path / SCENARIO} again."
        raise InputError(f"{path} holds damaged results ({error}). {cure}") from None
    return Results(data, summary, path)
