"""Match the rows of a model.cfg with a stock's fleets: its catches, then its surveys, then any sums."""

from pathlib import Path

import numpy as np

from mse.core.data import BIOMASS_TREATMENTS, NOT_OF_ABUNDANCE
from mse.core.errors import InputError
from mse.core.places import counted, listed
from mse.core.sam_config import SamConfig
from mse.readers.at_age.sam_config import TAGS, ends_with_tags
from mse.readers.at_age.sources import StockTables
from mse.readers.grid import Grid

_OPTION = "keyBiomassTreat"
_MATRICES = ("keyLogFpar", "keyVarObs", "keyQpow", "keyVarF", "keyCorObs", "predVarObsLink")
_VECTORS = (_OPTION, "obsCorStruct", "obsLikelihoodFlag", "maxAgePlusGroup", "fixVarToWeight")


def _row_counts(config: SamConfig) -> set[int]:
    """Return the numbers of fleets that the entries have values for."""
    entries = config.entries
    counts = {len(entries[name].rows) for name in _MATRICES if name in entries}
    return counts | {len(entries[name].words) for name in _VECTORS if name in entries}


def _catch_fleets(config: SamConfig, tables: StockTables) -> int:
    """Count the catch fleets that a model.cfg configures."""
    if entry := config.entries.get("keyLogFsta"):
        fished = [n for n, row in enumerate(entry.rows, start=1) if any(map(str.isdecimal, row))]
        return max(fished, default=1)
    if (entry := config.entries.get("corFlag")) and len(entry.words) > 1:
        return len(entry.words)
    files = len(tables.catch_fleets)
    every_row = files + len(tables.fleets) + len(tables.catch_sums)
    return files if files and every_row in _row_counts(config) else 1


def keeps_fleets_apart(config: SamConfig, tables: StockTables) -> bool:
    """Whether a model.cfg configures several catch fleets, which the data must then have."""
    count, files = _catch_fleets(config, tables), len(tables.catch_fleets)
    if count > 1 and count != files:
        option = "keyLogFsta" if "keyLogFsta" in config.entries else "corFlag"
        problem = f"is for {count} catch fleets, but the data have {max(files, 1)}."
        raise config.error(
            option, f"{problem} Give each a file: cn_00001.dat, cn_00002.dat and so on."
        )
    if count > 1 and (taken := [name for name in tables.fleets if name in tables.catch_roles]):
        problem = "has the name of a catch fleet. Rename it."
        raise InputError(f"{tables.fleets[taken[0]].grid.source} {problem}")
    rows = count + len(tables.fleets) + (len(tables.catch_sums) if count > 1 else 0)
    if ends_with_tags(config) and len(config.entries["keyVarObs"].rows) == rows + 1:
        raise config.error("keyVarObs", TAGS)
    return count > 1


def _treatments(config: SamConfig, tables: StockTables) -> dict[str, str]:
    """Return each survey's keyBiomassTreat, as it is written."""
    words, catches = config.entries[_OPTION].words, _catch_fleets(config, tables)
    sums = len(tables.catch_sums) if catches > 1 else 0
    needed = catches + len(tables.fleets) + sums
    if len(words) == needed or (len(words) == needed + 1 and ends_with_tags(config)):
        return dict(zip(tables.fleets, words[catches:]))
    if set(words) - {"-1", "NA", "0"}:
        fleets = [counted(catches, "catch fleet"), *tables.fleets]
        fleets += [counted(sums, "sum")] if sums else []
        problem = f"has {len(words)} values, so it does not show what each biomass index measures."
        raise config.error(_OPTION, f"{problem} It needs {needed}, for {listed(fleets)}.")
    return {}


def _blank_false_closures(name: str, index: Grid, tables: StockTables) -> None:
    """Take zeros for the whole catch of a year as missing, as SAM does, if an index shows fishing."""
    roles = [
        role for role in tables.roles if role.partition(" ")[0] in ("catch", "landings", "discards")
    ]
    grids = {role: grid for role in roles if (grid := tables.peek(role))}
    uncaught = index.positive[:, 0].copy()
    for grid in grids.values():
        uncaught &= ~(grid.look(index.years) > 0.0).any(axis=1)
    why = (
        f"the zeros for {{cells}} are taken as missing, since {name} shows that there was fishing."
    )
    for role, grid in grids.items():
        in_years = np.isin(grid.years, np.array(index.years)[uncaught])[:, None]
        tables.revise(role, grid.changed(in_years & grid.known, np.nan, why))


def apply_index_kinds(config: SamConfig, tables: StockTables, for_sam: bool) -> None:
    """Give each survey with one value a year the kind that keyBiomassTreat says.

    Unless the data are `for_sam`, those that are no index of SSB are then left out.
    """
    if _OPTION not in config.entries:
        return
    for name, word in _treatments(config, tables).items():
        fleet = tables.fleets[name]
        if fleet.kind in ("numbers_at_age", "cpue") or not word.isdecimal():
            continue
        kind = BIOMASS_TREATMENTS.get(int(word))
        meaning = (kind or f"kind {word}").replace("_", " ").replace("ssb", "SSB")
        if kind in NOT_OF_ABUNDANCE:
            _blank_false_closures(name, fleet.grid, tables)
        if kind != fleet.kind:
            tables.ledger.use(Path(config.name).name)
        if kind is None or not (kind == "ssb" or for_sam):
            del tables.fleets[name]
            tables.ledger.use(*fleet.grid.origins)
            tables.ledger.set_aside(name, f"it measures {meaning}, which only sam fits")
        elif kind != fleet.kind:
            grid = fleet.grid.noting(f"by {_OPTION} it measures {meaning}.")
            tables.fleets[name] = fleet._replace(grid=grid, kind=kind)
