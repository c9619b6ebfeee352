"""The procedure that is to be applied, and what its scenario says of the data that it was tested on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import Field

from mse.core.data import Data
from mse.core.errors import BadKey, InputError, suggestion, under
from mse.core.options import Options, plain, validate
from mse.core.reading import READING_KEYS, Reading, ReadingKeys
from mse.estimators.base import Reconstruction
from mse.estimators.spict.estimator import INTERMEDIATE_KEYS, Spict
from mse.management.procedure import Procedure
from mse.observation.options import Observation
from mse.performance.ices import Ices
from mse.performance.options import Exceptional
from mse.scenario.advice import AdviceOptions
from mse.scenario.keys import Table, joined, split, with_values
from mse.scenario.loading import ScenarioLike, load, map_paths
from mse.scenario.plan import blaming, make_plan, name_of, variants_of
from mse.scenario.schema import Output, Scenario
from mse.scenario.sweeps import ROBUSTNESS, label
from mse.scenario.world import at_best_fit, make_world


class _AdviceKeys(Options):
    """All that advice needs of a scenario."""

    title: str = ""
    seed: int = Field(1, ge=0, lt=2**63)
    procedures: dict[str, Procedure]
    observation: Observation = Observation()
    exceptional: Exceptional = Exceptional()
    output: Output = Output()
    ices: Ices | None = None
    advice: AdviceOptions = AdviceOptions()


class AdoptedProcedure(NamedTuple):
    """A procedure, with what its study says of the stock and the data."""

    name: str
    table: Table  # the procedure's, as it was written
    keys: _AdviceKeys
    replicate: int | None  # the simulated future that is repeated, if the data are one
    reading: Reading  # of the files that are given for the advice
    # The rest come from an operating model.
    template: Data | None = None  # one future's data, for their series and assumptions
    real: Data | None = None  # that the stock was conditioned on
    start_year: int | None = None
    stock: object = None  # its keys
    stock_reading: Reading = Reading()  # of its own data, which newer files may be like
    scenario: str = ""  # the label of the one that is used, if there are several

    @property
    def procedure(self) -> Procedure:
        return self.keys.procedures[self.name]

    @property
    def fits_as_assessed(self) -> bool:
        """Whether its estimator takes the data just as `mse assess` does, and not as in a simulation."""
        return self.template is None and isinstance(self.procedure.estimator, Reconstruction)

    @property
    def whole_reading(self) -> Reading:
        """What is said of the files for the advice, over what was said of the stock's own."""
        stock, files = self.stock_reading, self.reading
        return Reading(
            {**stock.where, **files.where},
            {**stock.columns, **files.columns},
            {
                n: [*stock.accept.get(n, ()), *files.accept.get(n, ())]
                for n in {*stock.accept, *files.accept}
            },
        )


def _with_only(table: Table, name: str) -> Table:
    procedures = table.get("procedures")
    if not isinstance(procedures, Mapping) or name not in procedures:
        hint = suggestion(name, procedures if isinstance(procedures, Mapping) else ())
        raise InputError(f"There is no procedure '{name}'. {hint}")
    return table | {"procedures": {name: procedures[name]}}


def _as_data_lag(table: Table, name: str) -> tuple[Table, float | None]:
    """Put SPiCT's keys for its intermediate years as a procedure's. Return any stated catch too."""
    procedure = table["procedures"][name]
    written = procedure.get("estimator") if isinstance(procedure, Mapping) else None
    if not isinstance(written, Mapping) or written.get("type") != "spict":
        return table, None
    with under("advice"):
        advice = validate(AdviceOptions, table.get("advice", {}))
    with under(joined(["procedures", name, "estimator"])):
        spict = validate(Spict, written)
        if not spict.given(*INTERMEDIATE_KEYS):
            return table, None
        catch = spict.intermediate_catch
        lag = 1 + max(spict.intermediate_years, 0 if catch is None else 1)
        keys: Table = {"data_lag": lag}
        if catch is None and lag > 1:
            keys["intermediate_year"] = "status_quo"
        for key, value in keys.items():
            if procedure.get(key, value) != value:
                because = f"the procedure's {key} would have to be {value!r}."
                spict.refuse(*INTERMEDIATE_KEYS, because=because)
        if lag > 2:
            because = "a procedure takes each year's catch from the column 'quota' of the data."
            spict.refuse("intermediate_catch", because=because)
        if advice.expected is not None:
            spict.refuse("intermediate_catch", because="[advice] states that year too. Keep one.")
    estimator = {key: value for key, value in written.items() if key not in INTERMEDIATE_KEYS}
    table = table | {"procedures": {name: {**procedure, **keys, "estimator": estimator}}}
    if catch is not None:
        table |= {"advice": {**table.get("advice", {}), "intermediate_catch": catch}}
    return table, catch


def _stating(keys: _AdviceKeys, name: str, catch: float) -> _AdviceKeys:
    procedure = keys.procedures[name]
    assert isinstance(procedure.estimator, Spict)
    procedure = procedure.model_copy(update={"estimator": procedure.estimator.stating(catch)})
    return keys.model_copy(update={"procedures": {name: procedure}})


def _check_intermediate_year(adopted: AdoptedProcedure) -> None:
    """Refuse a catch or an F for the intermediate year that no forecast would use."""
    procedure, keys = adopted.procedure, ("intermediate_catch", "intermediate_f")
    with under("advice"):
        if procedure.data_lag < 2:
            because = "there is no intermediate year. Set the procedure's data_lag to 2."
            adopted.keys.advice.refuse(*keys, because=because)
        if not isinstance(procedure.estimator, Reconstruction):
            because = f"{procedure.estimator.type} makes no forecast from real data."
            adopted.keys.advice.refuse(*keys, because=because)


def load_procedure(
    scenario: ScenarioLike, name: str, changes: Mapping[str, Any], replicate: int | None
) -> AdoptedProcedure:
    """Load a procedure from its study. Of several scenarios, the most plausible is used."""
    of_files = {key: value for key, value in changes.items() if split(key)[0] in READING_KEYS}
    reading = validate(ReadingKeys, with_values({}, plain(of_files))).reading
    with blaming(name_of(scenario)):
        source = load(scenario, {key: changes[key] for key in changes if key not in of_files})
        variants = [each for each in variants_of(source) if not each.swept.get(ROBUSTNESS)]
        tables = [_with_only(each.applied(source.table), name) for each in variants]
        if any(table["procedures"] != tables[0]["procedures"] for table in tables):
            cure = "Give each of its swept keys one value with --set."
            raise BadKey(f"procedures.{name}", f"differs between the scenarios. {cure}")
        chosen, table = max(zip(variants, tables), key=lambda pair: pair[0].weight)
        if unknown := [key for key in table if key not in Scenario.model_fields]:
            hint = suggestion(unknown[0], Scenario.model_fields)
            raise BadKey(unknown[0], f"unknown key. {hint}")
        table, stated_catch = _as_data_lag(table, name)
        needed = {key: table[key] for key in _AdviceKeys.model_fields if key in table}
        keys = validate(_AdviceKeys, map_paths(needed, lambda path: str(source.locate(path))))
        if stated_catch is not None:
            keys = _stating(keys, name, stated_catch)
        adopted = AdoptedProcedure(name, table["procedures"][name], keys, replicate, reading)
        _check_intermediate_year(adopted)
        if "operating_model" not in table:
            return adopted
        case = make_plan(
            source._replace(table=table), {}, blame=name_of(scenario), sets_quotas=False
        ).cases[0]
    if replicate is None:
        world = at_best_fit(case, always_observe=True)
    else:
        world = make_world(case, range(replicate, replicate + 1), always_observe=True)
    real = replace(case.conditioning.data.with_early(), ledger=None) if case.conditioning else None
    return adopted._replace(
        template=world.observer_for(adopted.procedure, detailed=True).data,
        real=real,
        stock=case.scenario.operating_model,
        stock_reading=case.scenario.operating_model.reading,
        start_year=case.timeline.start_year,
        scenario=label(chosen.swept) if len(variants) > 1 else "",
    )
