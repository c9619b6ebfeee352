"""The keys of an age-structured stock that has groups, seasons, areas or lengths."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, PrivateAttr, model_validator

from fishery_math.arrays import Array
from mse.core.at_age import RateAtAge, WeightAtAge
from mse.core.at_length import LengthAtAge, LengthWeight, SelectivityAtSize, ShareAtSize
from mse.core.distributions import at_medians
from mse.core.errors import BadKey, InputError
from mse.core.options import (
    AgeRange,
    Count,
    Either,
    InputPath,
    Positive,
    TimeOfYear,
    plain,
    validate,
)
from mse.core.reading import READING_KEYS, Reading, ReadingKeys
from mse.readers.synthesis.files import is_model_input, report_at
from mse.readers.synthesis.run import curve_in
from mse.readers.yearly.sources import is_yearly
from mse.stocks.age_keys import AgeKeys, CohortKeys, Fleet
from mse.stocks.recruitment import Recruitment
from mse.stocks.structured.life_history import RECRUITMENT, LifeHistory
from mse.stocks.structured.parts import Area, BySeason, Group, Move, StructuredFleet

_MOST_SEASONS, _MOST_CELLS = 52, 200_000
_FROM_THE_REPORT = ("ages", "seasons", "settlement", "growth", "length_weight")
_BY_THE_RUN = "the run decides it. Change it there, and run it again."


def _mentions_length(node: Any) -> bool:
    if isinstance(node, Mapping):
        return bool({"l50", "l_peak"} & set(node)) or any(map(_mentions_length, node.values()))
    return isinstance(node, list) and any(map(_mentions_length, node))


def _report(table: Mapping[str, Any]) -> Path | None:
    return report_at(Path(data)) if isinstance(data := table.get("data"), str) else None


def _has_catches(table: Mapping[str, Any]) -> bool:
    """Whether its data are a yearly table, beside keys that state the stock."""
    data = table.get("data")
    if not (isinstance(data, str) and {"life_history", "ages"} & set(table)) or _report(table):
        return False
    try:
        columns = validate(ReadingKeys, {"columns": table.get("columns", {})}).columns
        return "life_history" in table or is_yearly(data, Reading(columns=columns))
    except InputError:
        return False


def _lacks_its_report(table: Mapping[str, Any]) -> bool:
    data, curve = table.get("data"), table.get("recruitment")
    has_curve = isinstance(curve, Mapping) and "type" in curve
    return isinstance(data, str) and not has_curve and is_model_input(Path(data))


def _over_reported(own: dict[str, Any], report: Path) -> dict[str, Any]:
    """A recruitment table, completed from the report's with what can stand beside it."""
    keys, lacking = curve_in(report)
    if lacking and "type" not in own:
        cure = 'Give another, as in recruitment = { type = "beverton_holt", steepness = 0.8 }.'
        raise InputError(f"{report} has {lacking}, which cannot be simulated here. {cure}")
    return _completed(own, keys)


def _completed(own: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    kind, replaced = own.get("type", keys.get("type")), set[str]()
    if own.get("fit"):
        replaced |= set(keys) - {"type"}
    if {"a", "b"} & set(own) or kind in ("hockey_stick", "logistic"):
        replaced |= {"r0", "unfished", "steepness"}
    if {"r0", "unfished"} & set(own):
        replaced |= {"r0", "unfished"}
    replaced |= set() if kind == "shepherd" else {"c"}
    return {key: value for key, value in keys.items() if key not in replaced} | own


def _with_optional_recruitment(schema: dict[str, Any]) -> None:
    """Tell editors that beside a report, any or all of the recruitment keys can be left out."""
    schema["required"].remove("recruitment")
    some = {"type": "object", "propertyNames": {"enum": list(Recruitment.model_fields)}}
    whole = {"$ref": schema["properties"]["recruitment"]["$ref"]}
    schema["properties"]["recruitment"] = {
        "anyOf": [whole, some],
        "description": "Recruits of the first age. Required, without a report or a life_history.",
    }


class StructuredKeys(CohortKeys):
    model_config = ConfigDict(json_schema_extra=_with_optional_recruitment)

    life_history: LifeHistory | None = Field(
        None, description="It gives whatever the other keys do not."
    )
    ages: AgeRange | None = Field(None, description="First and last. The last is a plus group.")
    seasons: Annotated[Count | list[Positive], Either()] = Field(
        1, description="How many equal ones, or their lengths as shares of a year or in months."
    )
    spawning_time: TimeOfYear = Field(0.0, description="As a share of the year.")
    settlement: BySeason | None = Field(
        None,
        description="The shares of the recruits that arrive as each season starts. Default: "
        "all in the first.",
    )
    groups: dict[str, Group] = Field({}, description="Sexes or growth patterns, by name.")
    areas: dict[str, Area] = Field({}, description="By name.")
    movement: list[Move] | None = Field(None, description="Default: none, or the report's.")
    natural_mortality: RateAtAge | None = Field(None, description="Per year.")
    growth: LengthAtAge | None = Field(None, description="Needed for anything at length.")
    length_weight: LengthWeight | None = Field(None, description="From length to weight.")
    weight: WeightAtAge | None = Field(None, description="Or weight at age, which holds all year.")
    catch_weight: WeightAtAge | None = Field(None, description="In the catch; default `weight`.")
    maturity: ShareAtSize | None = Field(None, description="Always 0 at age 0.")
    selectivity: SelectivityAtSize | None = Field(None, description="Of any fleet that has none.")
    retention: ShareAtSize | None = Field(
        None, description="The share of the fish caught that is landed. Default: all."
    )
    discard_survival: ShareAtSize | None = Field(
        None, description="The share of discards that lives. Default: 0."
    )
    fleets: dict[str, StructuredFleet] = Field(
        {}, description="By name. Default: one, which fishes everywhere."
    )
    shares_of: Literal["catch", "effort"] | None = Field(
        None,
        description="What the fleets' shares divide. Default: catch, or for a report in which "
        "no share is changed, effort.",
    )
    catch_unit: Literal["weight", "numbers"] = Field(
        "weight", description="Of quotas, catches, MSY and the exploitable stock."
    )
    catch_counts: Literal["caught", "dead"] | None = Field(
        None,
        description="Whether discards that survive count as catch. Default: caught, or for a "
        "report, dead.",
    )
    data: InputPath | None = Field(
        None,
        description="A Stock Synthesis report, its folder, or a folder of runs. Any key beside it "
        "overrides the report's value from the first projected year. Or, beside a life_history or "
        "ages, a table of yearly catches and any indices.",
    )
    uncertainty: Literal["none", "bootstrap"] | None = Field(
        None,
        description="Default: bootstrap, so each replicate has its own past recruits and its own "
        'resample of those indices. With "none", all start from the best fit.',
    )
    recent_years: Count = Field(
        3, description="Fleets keep their shares of these last years, if a report gives no others."
    )

    _medians: Any = PrivateAttr(None)  # these keys, with each distribution at its median

    @classmethod
    def claims(cls, table: Mapping[str, Any]) -> bool:
        fleets = table.get("fleets")
        inner = (
            [own for own in fleets.values() if isinstance(own, Mapping)]
            if isinstance(fleets, Mapping)
            else []
        )
        return bool(
            set(table) & (set(cls.model_fields) - set(AgeKeys.model_fields))
            or set().union(*inner) & (set(StructuredFleet.model_fields) - set(Fleet.model_fields))
            or _mentions_length(table)
            or _has_catches(table)
            or _report(table)
            or _lacks_its_report(table)
        )

    @model_validator(mode="before")
    @classmethod
    def _with_the_reports_recruitment(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        if _lacks_its_report(table) and not _report(table):
            cure = "Name the Report.sso that a finished run writes, or its folder."
            raise BadKey("data", f"is the input of a Stock Synthesis run. {cure}")
        is_known = _report(table) or _has_catches(table)
        if (
            isinstance(data := table.get("data"), str | Path)
            and Path(data).exists()
            and not is_known
        ):
            problem = "is no Stock Synthesis report, and other data at age show no sexes, seasons,"
            raise BadKey("data", f"{problem} areas or lengths. Remove the keys that state them.")
        for key in set(table) & (set(AgeKeys.model_fields) - set(cls.model_fields)):
            raise BadKey(
                key, "cannot apply to a report, or to a stock with groups, seasons or areas."
            )
        if not isinstance(own := plain(table.get("recruitment", {})), dict):
            return table
        if not (report := _report(table)):
            usual = RECRUITMENT if table.get("life_history") is not None else None
            return {**table, "recruitment": _completed(own, usual)} if usual else table
        for key in {"life_history", "ages"} & {key for key in table if table[key] is not None}:
            raise BadKey(key, f"cannot apply: {_BY_THE_RUN}")
        try:
            return {**table, "recruitment": _over_reported(own, report)}
        except InputError as error:
            raise BadKey("data", str(error)) from None

    @property
    def counts_the_dead(self) -> bool:
        return self.catch_counts == "dead" if self.catch_counts else self.has_a_fitted_past

    @property
    def has_a_fitted_past(self) -> bool:
        """Whether it starts from a report."""
        return self.data is not None and not self.given("life_history", "ages")

    @property
    def has_a_solved_size(self) -> bool:
        """Of a stock that has no report."""
        has_catches = self.history is not None and self.history.catch is not None
        return self.data is not None or (has_catches and self.depletion is not None)

    @property
    def medians(self) -> Self:
        """They are the same in every chunk, whatever has been drawn."""
        return self._medians or self

    @property
    def durations(self) -> Array:
        lengths = np.ones(self.seasons) if isinstance(self.seasons, int) else np.array(self.seasons)
        return lengths / lengths.sum()

    @model_validator(mode="after")
    def _has_a_shape(self) -> Self:
        if self.weight is not None:
            self.refuse("length_weight", because="the weight at age is given.")
        if self.has_a_fitted_past:
            decided = *_FROM_THE_REPORT, "history", "start_year", "initial_depletion"
            self.refuse(*decided, *READING_KEYS, because=_BY_THE_RUN)
            self.refuse("uncertainty", because="a report has one past. Give several runs.")
            for name, group in self.groups.items():
                for key in group.given("area", "growth", "length_weight"):
                    raise BadKey(f"groups.{name}.{key}", "cannot apply: the run decides it.")
            return self
        for name, fleet in self.fleets.items():
            if fleet.fixed_f is not None:
                raise BadKey(f"fleets.{name}.fixed_f", "cannot apply: it is for a report's fleet.")
        if self.life_history is None:
            self.require("ages", because="Give it, a life_history, or data.")
        else:
            shape = "seasons", "settlement", "groups", "growth", "length_weight"
            self.refuse(*shape, because="a life_history has one season and one growth curve.")
        if self.data is None:
            self.refuse("recent_years", "uncertainty", because="there are no data.")
        else:
            self.refuse("recent_years", because="it is for a report.")
            self.refuse("history", "start_year", "catchability", because="the data decide it.")
        if self.depletion is not None:
            self.refuse("uncertainty", because="with a depletion, no index is fitted.")
        self.check_without_data(self.ages)
        total = 1.0 if isinstance(self.seasons, int) else sum(self.seasons)
        if min(abs(total - 1.0), abs(total / 12.0 - 1.0)) > 0.011:
            raise BadKey("seasons", f"add up to {total:g}. They should make 1 year, or 12 months.")
        count = self.seasons if isinstance(self.seasons, int) else len(self.seasons)
        if count > _MOST_SEASONS:
            raise BadKey("seasons", f"there can be at most {_MOST_SEASONS}.")
        first, last = self.age_range
        morphs = max(len(self.groups), 1) * np.count_nonzero(self.settlement or [1])
        cells = count * morphs * (last - first + 1)
        if cells * max(len(self.areas) ** 2, len(self.fleets), 1) > _MOST_CELLS:
            raise BadKey("", "has too many ages, groups, seasons, areas and fleets. Join some.")
        self._medians = at_medians(self)
        return self

    @property
    def age_range(self) -> list[int]:
        """Of a stock that has no report."""
        return self.ages or (self.life_history.ages if self.life_history else [])
