"""What the "Read" statement says of how SPiCT takes the data."""

import numpy as np

from mse.core.data import Data
from mse.core.ledger import Ledger
from mse.core.places import spans
from mse.core.timed import SAME_TIME
from mse.estimators.spict.equations import is_open
from mse.estimators.spict.inputs import CATCH, EFFORT, SpictInputs


def _of_catches(inputs: SpictInputs, data: Data, ledger: Ledger) -> None:
    grid, known = inputs.grid, inputs.catch.only(inputs.catch.is_known)
    is_missing = np.ones(grid.last, dtype=bool)
    is_missing[grid.within(known.start, known.end)[0]] = False
    by_year = is_missing.reshape(grid.years, grid.steps)
    if years := spans(data.years[by_year.all(axis=1)]):
        ledger.say(f"it is missing in {years}, so the model's own is used.", CATCH)
    if years := spans(data.years[by_year.any(axis=1) & ~by_year.all(axis=1)]):
        ledger.say(f"it is missing in part of {years}, so the model's own is used there.", CATCH)
    if (known.end > known.year + 1.0 + 2.0 * SAME_TIME).any():
        text = "each is fitted over its own months, but the results are by calendar year."
        ledger.say(text, CATCH)
    if inputs.is_seasonal:
        ledger.say("F has a season. Status and advice use its mean over the year.")
    if inputs.has_unseen_quarter:
        ledger.say(
            "A quarter has no catch of its own, so each phi has a prior of 1, with an sd of 1."
        )
    if not inputs.open_season.all():
        share = 1.0 - inputs.open_season.mean()
        ledger.say(f"The latest catches are 0 for {share:.0%} of the year, which stays closed.")


def _of_effort(inputs: SpictInputs, data: Data, ledger: Ledger) -> None:
    if (effort := inputs.effort) is None:
        return
    ledger.say("it observes F.", EFFORT)
    is_unused = (effort.values[0] > 0.0) & (is_open(inputs, effort)[0] == 0.0)
    if years := spans(np.unique(data.years[effort.year[is_unused]])):
        ledger.say(f"it is not used where the catch is 0, in {years}.", EFFORT)


def account_for(inputs: SpictInputs, data: Data, ledger: Ledger) -> None:
    _of_catches(inputs, data, ledger)
    _of_effort(inputs, data, ledger)
    for name, index in inputs.indices.items():
        if (times := (index.start - index.year)[index.values[0] > 0.0]).size:
            first, last = times.min(), times.max()
            when = f"{first:.3g} to {last:.3g}" if last - first > 1e-9 else f"{first:.3g}"
            rate = "the catch over it is the index, " if name.startswith(EFFORT) else ""
            ledger.say(f"{rate}taken at {when} of the way through the year.", name)
    if inputs.grid.first:
        ledger.say(
            f"The model starts with the first data, at {data.years[0] + inputs.earliest:.7g}."
        )
    year = data.years[-1]
    ledger.say(f"The latest biomass is that of 1 January {year + 1}, and F the mean of {year}.")
