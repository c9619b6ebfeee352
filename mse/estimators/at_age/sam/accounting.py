"""What a user is told of the values and the entries of model.cfg that a SAM fit leaves out."""

import numpy as np

from mse.core.catch_fleets import CATCH
from mse.core.ledger import Ledger
from mse.core.places import ages_named, cells, spans
from mse.estimators.at_age.sam.setting import SamSetting


def _account_for_catch(setting: SamSetting, number: int, ledger: Ledger) -> None:
    inputs, fleet, observed = (
        setting.inputs,
        setting.fleets[number],
        setting.config.observed[number],
    )
    seen, expected = fleet.values[0] > 0.0, setting.in_span(number)[0]
    if fleet.span is None:
        expected = inputs.fished[0] & (np.arange(expected.size) < inputs.catch_years)
    if (unseen := ~seen & observed & expected[:, None]).any():
        place = cells(unseen, inputs.years.tolist(), inputs.ages.tolist())
        ledger.say(f"the values for {place} are 0 or missing, and are left out.", fleet.name)
    if stopped := spans(inputs.years[expected & (fleet.values[0][:, observed] == 0.0).all(axis=1)]):
        text = (
            f"it is 0 at every age in {stopped}. SAM takes that as unknown, and estimates the catch. "
            "If there was none, write a tiny one, such as 1 fish at each age."
        )
        ledger.warn("zero_catch_is_unknown", text, fleet.name)
    if (ignored := seen.any(axis=0) & ~observed).any():
        text = f"keyLogFsta gives no F at {ages_named(inputs.ages[ignored].tolist())}"
        ledger.warn("catch_without_f", f"{text}, so it is left out.", fleet.name)


def account_for_fleets(setting: SamSetting, ledger: Ledger) -> None:
    for number, fleet in enumerate(setting.fleets):
        if not fleet.is_survey:
            _account_for_catch(setting, number, ledger)
    if closed := spans(setting.inputs.years[~setting.inputs.fished[0]]):
        text = f"there is none in {closed}, so F is 0. If it is only unknown, write NA."
        ledger.say(text, CATCH)
    for sentence in setting.config.idle:
        ledger.warn("idle_sam_option", f"{sentence} It has none in SAM either.", "model.cfg")
