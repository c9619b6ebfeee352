"""Find what is simulated as it was written, but should be known to whoever reads the results.

Every warning that a plan gives of its own is made here, by one function for each kind. The stock,
the data, the estimators and the rules give theirs, and this module collects them.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mse.core.diagnostics import Diagnostic, failure, warning
from mse.core.errors import BadKey
from mse.core.real_series import RECENT_VALUES
from mse.core.thresholds import Threshold
from mse.estimators.at_age.base import AgeEstimator
from mse.management.measures import under_measures
from mse.management.procedure import Procedure
from mse.management.rules.empirical import IndexRule
from mse.management.rules.escapement import Escapement
from mse.management.rules.mortality import HockeyStick
from mse.performance.levels import StockSize, check_scale, diagnose_levels
from mse.scenario.keys import joined
from mse.scenario.missing_points import FEW_FUTURES, POINT_NAMES, Shares, cause_and_cure
from mse.scenario.mistakes import HIGHEST_TRIGGER, LEAST_MULTIPLIER, given_values
from mse.scenario.omissions import until_written
from mse.scenario.schema import Scenario
from mse.scenario.sweeps import RUN
from mse.scenario.world import Case, World
from operating_models.stock import Harvest, Stock

_LIGHT_F = 0.05  # enough to show which fleets catch anything
_MOST_YEARS = 0.5  # the share of the years in which an age must be caught to count as present
_FITS_EMPTY_AGES = ("catch_at_age", "catch_curve")


def _introduced(words: str, diagnostic: Diagnostic) -> Diagnostic:
    """Return the same diagnostic, with some words in front to say what it belongs to."""
    return Diagnostic(diagnostic.code, f"{words}: {diagnostic}", diagnostic.severity)


def diagnose_case(case: Case, world: World, size: StockSize) -> list[Diagnostic]:
    """Diagnose one scenario. `world` is its first replicate, with every series observed."""
    scenario = case.scenario
    return [
        *_data_files(case),
        *diagnose_missing_points(case.missing_points),
        *world.start.diagnostics,
        *_drifted_indices(scenario, world),
        *_mostly_unreported(scenario),
        *_stopped_indices(scenario, world),
        *_stopped_samples(scenario, world),
        *_empty_strata(scenario, world),
        *_empty_ages(scenario, world),
        *_methods(scenario, world),
        *_too_few_draws(scenario, world),
        *_capped_falls(scenario),
        *_rule_levels(scenario, size),
        *diagnose_levels(scenario.performance, size),
    ]


def diagnose_study(cases: Sequence[Case], omitted: Sequence[str]) -> list[Diagnostic]:
    """Gather the diagnostics of all scenarios, each once, with those of one code together.

    `omitted` are the keys of the errors that the study leaves out, for which a verdict is withheld.
    """
    diagnostics = [each for case in cases for each in case.diagnostics]
    diagnostics += _life_history_always_known(cases)
    if omitted:
        message = f"There is no verdict or tuning {until_written(omitted)}"
        diagnostics.append(failure("errors_omitted", message))
    by_code: dict[str, list[Diagnostic]] = {}
    for diagnostic in dict.fromkeys(diagnostics):
        by_code.setdefault(diagnostic.code, []).append(diagnostic)
    return [diagnostic for group in by_code.values() for diagnostic in group]


# The stock and its data


def _data_files(case: Case) -> Iterable[Diagnostic]:
    diagnostics = case.conditioning.data.diagnostics if case.conditioning else []
    if RUN in case.swept:
        return [_introduced(case.swept[RUN], diagnostic) for diagnostic in diagnostics]
    return diagnostics


def diagnose_missing_points(missing: Shares) -> list[Diagnostic]:
    """Say which reference points are missing and why, if any are."""
    if not missing:
        return []
    cause, cure = cause_and_cure(missing)
    names = ", ".join(POINT_NAMES[name] for name in missing)
    message = f"{cause} These are then not given, nor is anything measured against them: {names}."
    if max(missing.values()) <= FEW_FUTURES:
        message += " Such a future counts as below any level that needs them."
    return [warning("missing_reference_points", f"{message} {cure}")]


def _too_few_draws(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    if 0 < (count := world.start.draws) < scenario.replicates:
        yield warning(
            "too_few_draws",
            f"There are only {count:,} draws, so each starts several futures. Supply more.",
        )


# What is observed


def _drifted_indices(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    """Say which real series go on from a level that they have drifted to, unless the study chose it."""
    options = scenario.observation.indices
    for name, series in world.start.setup.real_series.items():
        is_chosen = name in options and options[name].recent_years is not None
        goes_on = np.isfinite(world.observer.index_models[name].factor).any()
        if goes_on and not is_chosen and (drift := series.step()):
            yield warning(
                "index_drifted",
                f"The last {RECENT_VALUES} values of {name} are {drift:.2g} times what the stock's fit "
                "expects, and it goes on from that level. Either its catchability has changed, or the "
                "fit has missed a change in the stock.",
            )


def _mostly_unreported(scenario: Scenario) -> Iterator[Diagnostic]:
    bias = scenario.observation.catch_bias
    if isinstance(bias, float) and bias <= LEAST_MULTIPLIER:
        yield warning(
            "catch_mostly_unreported",
            f"With this observation.catch_bias, only {bias:.0%} of the catch is reported. For "
            f"{bias:.0%} unreported, write {1 - bias:g}.",
        )


def _followed_indices(procedure: Procedure, world: World) -> list[str]:
    rule = procedure.rule
    return rule.follows(world.observer.data) if isinstance(rule, IndexRule) else []


def _stopped_indices(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    models, history = world.observer.index_models, world.streams.timeline.history
    stopped = [name for name, model in models.items() if np.isnan(model.factor[history:]).all()]
    for name, procedure in scenario.procedures.items():
        for index in _followed_indices(procedure, world):
            if index in stopped:
                yield warning(
                    "index_stopped",
                    f"{name} follows {index}, which has stopped, so its advice will fail. To go on "
                    f'with it, set observation.indices."{index}".every = 1, with no last_year.',
                )
        if stopped and len(stopped) == len(models) and "indices" in procedure.estimator.reads:
            yield warning(
                "all_indices_stopped",
                f"Every index has stopped, so the advice of {name} will fail. To go on with "
                "one, name it under [observation.indices], with no last_year.",
            )


def _stopped_samples(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    history = world.streams.timeline.history
    for name, procedure in scenario.procedures.items():
        for sample in procedure.measures(world.observer.data):
            if not world.observer.length_samplers[sample].running[history:].any():
                yield warning(
                    "lengths_stopped",
                    f"{name} reads the lengths of {sample}, which has stopped. Remove its last_year.",
                )


def _fish_lightly(stock: Stock, world: World) -> tuple[bool, set[str]]:
    """Return whether a first year of light fishing has any catch, and the indices that find nothing."""
    t = world.streams.timeline.history
    year = stock.fish(world.states[-1], t, Harvest("f", np.full(1, _LIGHT_F)))[0]
    models = world.observer.index_models
    blank = {name for name, model in models.items() if not (model.abundance(year, t) > 0.0).any()}
    return bool(year.catch[0] > 0.0), blank


def _empty_strata(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    stock, dimensions = world.start.stock, world.start.setup.dimensions
    if not dimensions.areas or not world.states[-1].biomass[0] > 0.0:
        return
    always_blank = _fish_lightly(stock, world)[1]
    for index in sorted(always_blank):
        yield warning(
            "index_finds_no_fish",
            f"The index {index} finds no fish. Check that its fleet works in its area and season.",
        )
    for name, procedure in scenario.procedures.items():
        if not (procedure.closed or procedure.minimum_size):
            continue
        is_fished, blank = _fish_lightly(under_measures(stock, procedure, dimensions), world)
        if not is_fished:
            cause = f"The minimum_size of {name} is above every fish"
            if procedure.closed:
                cause = f"{name} closes every place and season in which a fleet works"
            yield warning("nothing_caught", f"{cause}, so nothing is caught.")
            continue
        lost = blank - always_blank
        if "indices" not in procedure.estimator.reads:
            lost &= set(_followed_indices(procedure, world))
        for index in sorted(lost):
            yield warning(
                "index_closed",
                f"{name} closes the fishery that gives {index}, so it never sees a new value of it. "
                "Its advice fails unless it has another index to go on.",
            )


def _empty_ages(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    data = world.observer.data
    if data.catch_at_age is None:
        return
    caught = data.catch_at_age[0, : world.streams.timeline.history] > 0.0
    if not (caught := caught[caught.any(axis=1)]).size:
        return
    oldest = max(data.ages[caught.mean(axis=0) >= _MOST_YEARS], default=data.ages[-1])
    if oldest >= data.ages[-2]:
        return
    for name, procedure in scenario.procedures.items():
        estimator = procedure.estimator
        keeps_all_ages = isinstance(estimator, AgeEstimator) and not estimator.given("plus_group")
        if keeps_all_ages and estimator.type not in _FITS_EMPTY_AGES:
            yield warning(
                "old_ages_empty",
                f"In most years the catch has no fish above age {oldest}, so the fits of {name} may "
                f"fail. Set its estimator's plus_group to about {oldest}.",
            )


# The procedures


def _methods(scenario: Scenario, world: World) -> Iterator[Diagnostic]:
    """Collect what each estimator and rule says of the data that it will first be given."""
    for name, procedure in scenario.procedures.items():
        data = (
            world.observer_for(procedure).data if procedure.data_lag == 0 else world.observer.data
        )
        known = procedure.known(data, world.streams.timeline.history)
        for diagnostic in procedure.diagnose(known):
            yield _introduced(f"In {name}", diagnostic)


def _capped_falls(scenario: Scenario) -> Iterator[Diagnostic]:
    for name, procedure in scenario.procedures.items():
        rule, fall = procedure.rule, procedure.largest_fall
        if not isinstance(rule, HockeyStick) or not (level := rule.below_b_lim or rule.close_below):
            continue
        if fall is not None and fall < 1.0 and not procedure.given("lift_below_trigger"):
            yield warning(
                "fall_capped_below_limit",
                f"In {name}, the quota can fall by only {fall:.0%} at a time, even below {level}. "
                "To let the rule act there, set lift_below_trigger = true.",
            )


def _rule_levels(scenario: Scenario, size: StockSize) -> Iterator[Diagnostic]:
    """Warn of a rule's odd levels. A grid may hold them on purpose, and their risk is still true."""
    for path, value in given_values(scenario.procedures, ("procedures",)):
        if isinstance(value, Escapement) and isinstance(value.ssb, float):
            path, value = (*path, "ssb"), value.level
        if isinstance(value, Threshold):
            try:
                check_scale(value, size, joined(path), HIGHEST_TRIGGER)
            except BadKey as error:
                yield warning("level_off_scale", error.problem, error.key)
        if not isinstance(value, HockeyStick) or value.below_b_lim is None:
            continue
        if size.level(value.below_b_lim) > size.level(value.trigger):
            yield warning(
                "b_lim_above_trigger",
                f"{joined(path)}.below_b_lim is above the trigger. Check them both.",
            )


def _life_history_always_known(cases: Sequence[Case]) -> Iterator[Diagnostic]:
    """Warn of a procedure that follows the life history from case to case, and so is never wrong."""
    for name in cases[0].scenario.procedures:
        assumed: dict[str, set[float]] = {}
        for case in cases:
            if case.life_history is not None:
                for key in case.scenario.procedures[name].from_life_history:
                    assumed.setdefault(key, set()).add(getattr(case.life_history, key))
        if keys := [key for key, values in assumed.items() if len(values) > 1]:
            yield warning(
                "life_history_known",
                f"{name} is told each scenario's own {', '.join(keys)}, so it is never wrong about "
                "the life history. To test that, give the procedure values of its own.",
            )
