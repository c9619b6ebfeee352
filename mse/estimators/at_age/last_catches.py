"""What the methods that start from each cohort's last catch ask of the catch at age."""

import numpy as np

from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.core.places import cells
from mse.estimators.at_age.base import AgeEstimator
from mse.estimators.at_age.inputs import AgeFit, Inputs, spawning_biomass
from mse.estimators.plausibility import Doubt
from mse.readers.at_age.extent import FEWEST_AGES
from operating_models.compiled import Array, Flags

_MANY_ZEROS = 0.2  # of the years; with more at the oldest true age, made-up catches decide the fit
_NOTABLE_SHIFT, _LARGEST_SHIFT = 0.05, 0.2  # of the last SSB
_STATISTICAL = "Use the method catch_at_age."


def _replace_terminal_zeros(catch: Array) -> None:
    """A cohort's size is inferred from its last catch, which therefore cannot be 0. Such a zero
    becomes half the year's smallest catch, unless that age, or that year, has no catch at all."""
    zeros = np.zeros(catch.shape, dtype=bool)
    zeros[:, -1, :-1], zeros[:, :, -2] = catch[:, -1, :-1] == 0.0, catch[:, :, -2] == 0.0
    i, y, a = np.unravel_index(np.flatnonzero(zeros), catch.shape)
    smallest = np.where(catch[i, y] > 0.0, catch[i, y], np.inf).min(axis=1)
    fished = np.isfinite(smallest) & (catch[i, :, a] > 0.0).any(axis=1)
    catch[i, y, a] = np.where(fished, 0.5 * smallest, 0.0)


def _seldom_caught(inputs: Inputs) -> Flags:
    """By age, whether many of the years that were fished have no catch of it."""
    caught = inputs.catch[0] > 0.0
    return (~caught[caught.any(axis=1)]).mean(axis=0) > _MANY_ZEROS


def _younger_plus_group(inputs: Inputs) -> str:
    """The cure for an oldest true age that is seldom caught."""
    often = ~_seldom_caught(inputs)
    sound = inputs.ages[:-1][often[:-1] & often[1:]]
    if sound.size == 0 or sound[-1] + 1 < inputs.first_age + FEWEST_AGES - 1:
        return _STATISTICAL
    return f"Set plus_group = {sound[-1] + 1} or less."


class FromLastCatches(AgeEstimator):
    needs_every_catch = True

    def check_inputs(self, inputs: Inputs, data: Data) -> None:
        inputs = inputs.through_last_catch()
        if (missing := np.isnan(inputs.catch[0])).any():
            place = cells(missing, inputs.years.tolist(), inputs.ages.tolist())
            after = inputs.years[missing.any(axis=1)][-1] + 1
            raise BadKey(
                "",
                f"a cohort cannot be followed through a missing catch, and there is none for {place}. "
                f"Set first_year = {after}, fill those cells in, or use the method catch_at_age.",
            )
        if not (inputs.catch[0, :, -2] > 0.0).any():
            problem = (
                f"cohorts are rebuilt from their catch at age {inputs.ages[-2]}, which is all 0."
            )
            raise BadKey("plus_group", f"{problem} {_younger_plus_group(inputs)}")

    def doubts(self, inputs: Inputs, data: Data, fit: AgeFit) -> list[Doubt]:
        """A fit that hangs on the catches put in place of zeros is not the data's."""
        found, catch = super().doubts(inputs, data, fit), self.fitted_catch(inputs)
        made_up = catch > inputs.catch
        if not (fit.converged[0] and made_up.any()):
            return found
        other = self.fit(inputs._replace(catch=np.where(made_up, 0.1 * catch, catch)), data, None)
        ssb, moved = (spawning_biomass(own, inputs.biology)[0, -1] for own in (fit, other))
        if not (shift := abs(moved / ssb - 1.0)) > _NOTABLE_SHIFT:
            return found
        cure = _younger_plus_group(inputs) if _seldom_caught(inputs)[-2] else _STATISTICAL
        cause = (
            f"its SSB moves by {shift:.0%} if the catches put in place of zeros are cut tenfold."
        )
        return [*found, Doubt(f"{cause} {cure}", bool(shift > _LARGEST_SHIFT))]

    def fitted_catch(self, inputs: Inputs) -> Array:
        catch, years = inputs.catch.copy(), inputs.years.size - inputs.early
        _replace_terminal_zeros(catch[:, :years])
        return catch

    def account_for_catch(self, changed: Flags, inputs: Inputs, ledger: Ledger) -> None:
        place = cells(changed, inputs.years.tolist(), inputs.ages.tolist())
        text = (
            f"a cohort's last catch cannot be 0, so the zeros for {place} are replaced by half the "
            "smallest catch of their year."
        )
        many = bool(_seldom_caught(inputs)[-2])
        cure = f" So many can distort the whole fit. {_younger_plus_group(inputs)}" * many
        ledger.say(text + cure, "catch", doubtful=many)
