"""Warn of a scenario that is valid, but is probably not what its author meant."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mse.core.errors import as_share
from mse.core.options import Options
from mse.core.thresholds import Threshold
from mse.estimators.regression.yield_mortality import LAGGING_Z, YieldMortality
from mse.management.rules.mortality import HockeyStick
from mse.scenario.blind_spots import empty_ages, empty_sites, stopped_samples, stopped_series
from mse.scenario.keys import joined, last_key
from mse.scenario.schema import Scenario
from mse.scenario.world import Case, World

_SHARES = ("cv", "catch_cv", "max_change", "max_increase", "discount_rate")
_MULTIPLIERS = ("bias", "catch_bias")
_COUNTS, _CALENDAR_YEAR = ("recent_years", "selectivity_years", "recruitment_years"), 1000


def _given(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every table and value that the user wrote, by the parts of its key."""
    yield path, node
    if isinstance(node, Options):
        node = {name: getattr(node, name) for name in sorted(node.model_fields_set - {"options"})}
    for name, part in node.items() if isinstance(node, Mapping) else ():
        yield from _given(part, (*path, name))


def _level(threshold: Threshold, world: World) -> float:
    points = world.start.stock.reference
    return float(threshold.level(points.unfished, points.b_msy)[0])


def _slips_of_scale(scenario: Scenario, world: World) -> Iterator[str]:
    unfished = float(world.start.stock.reference.unfished[0])
    for path, value in _given(scenario):
        key, name, is_number = joined(path), last_key(path), isinstance(value, float)
        if is_number and name in _SHARES and value > 2.0:
            yield f"{key} is {value:g}, which means {value:,.0%}. {as_share(value)}"
        if is_number and name in _MULTIPLIERS and 0.0 < value <= 0.3:
            yield f"{key} multiplies by {value:g}. For {value:.0%} more, write {1 + value:g}."
        if name in _COUNTS and isinstance(value, int) and value >= _CALENDAR_YEAR:
            yield f"{key} is a count of years, so {value} takes all of them. For the last 5 write 5."
        if name == "recruitment_from" and value < (first := world.streams.timeline.year(0)):
            yield f"{key} is before {first}, so all the recruits are used. It is a calendar year."
        if isinstance(value, Threshold) and unfished > 0.0:
            share = _level(value, world) / unfished
            if share > 2.0 or 0.0 < share < 0.002:
                yield f"{key} is {share:.2g} times the unfished SSB. Check its units."


def _flattering_defaults(scenario: Scenario, world: World) -> Iterator[str]:
    model = scenario.operating_model
    noise: Any = getattr(model, "recruitment", model)
    fitted = getattr(getattr(model, "fit", None), "type", None) in ("sam", "spict")
    from_fit = fitted or (
        model.type == "age_structured" and (noise.fit or model.given("survival_sigma"))
    )
    if not (noise.given("sigma") or from_fit or model.environment or scenario.replicates == 1):
        key = "sigma" if noise is model else "recruitment.sigma"
        yield f"The stock has no process noise, so its risks are too low. Set operating_model.{key}."
    for name, index in scenario.observation.indices.items():
        if not (index.given("cv") or name in world.start.subject.real_series):
            yield f"The index {name} is observed with no error. Set its cv, if only to 0."
    knowing = [
        name
        for name, procedure in scenario.procedures.items()
        if not procedure.given("estimator") and procedure.rule.needs
    ]
    if knowing:
        yield (
            f"With no estimator, the true stock is known to {', '.join(knowing)}, as it is to no real "
            'manager. If that is meant, write estimator = { type = "perfect" }.'
        )


def _collapsed_at_the_start(scenario: Scenario, world: World) -> Iterator[str]:
    collapse, limit = scenario.performance.collapse, scenario.performance.limit
    if isinstance(collapse, Threshold):
        if world.states[-1].ssb[0] < _level(collapse, world):
            yield (
                f"The stock starts below performance.collapse ({collapse}), so a future counts as "
                "collapsed even if it recovers. Lower that level, or judge a later period."
            )
        elif _level(collapse, world) > _level(limit, world):
            yield f"performance.collapse ({collapse}) is above performance.limit. Set it lower."


def _lagging_mortality(scenario: Scenario, world: World) -> Iterator[str]:
    for name, procedure in scenario.procedures.items():
        estimator = procedure.estimator
        if isinstance(estimator, YieldMortality) and estimator.z_lags(world.observer.data):
            yield f"In {name}: {LAGGING_Z}"


def _blunted_rules(scenario: Scenario, world: World) -> Iterator[str]:
    for name, procedure in scenario.procedures.items():
        rule = procedure.rule
        if not isinstance(rule, HockeyStick) or not (level := rule.below_b_lim or rule.close_below):
            continue
        fall = procedure.max_change if procedure.max_decrease is None else procedure.max_decrease
        if fall is not None and fall < 1.0 and not procedure.lift_below_trigger:
            yield (
                f"In {name}, the quota can fall by only {fall:.0%} at a time, even below {level}. "
                "To let the rule act there, set lift_below_trigger = true."
            )
        if rule.below_b_lim and _level(level, world) > _level(rule.trigger, world):
            yield f"In {name}, below_b_lim is above the trigger. Check them both."


def _doubts_of_methods(scenario: Scenario, world: World) -> Iterator[str]:
    for name, procedure in scenario.procedures.items():
        known = procedure.known(world.observer.data, world.streams.timeline.history)
        yield from (f"In {name}: {doubt}" for doubt in procedure.caveats(known))


def _ranked_by_catch(scenario: Scenario, world: World) -> Iterator[str]:
    releases_die = any(procedure.release_mortality for procedure in scenario.procedures.values())
    by_landings = any(procedure.unit == "landings" for procedure in scenario.procedures.values())
    if (by_landings or releases_die) and not scenario.performance.given("maximise"):
        cause = "Quotas are on landings" if by_landings else "Some undersized fish die"
        yield (
            f"{cause}, but procedures are ranked by their whole catch, discards "
            'included. To rank by landings, set performance.maximise = "mean_landings".'
        )


def _too_few_draws(scenario: Scenario, world: World) -> Iterator[str]:
    if (count := world.start.draws) and scenario.replicates > count:
        yield f"There are only {count:,} draws, so each starts several futures. Supply more."


def cautions(scenario: Scenario, world: World) -> list[str]:
    """`world` is the first replicate, with every series observed."""
    checks = (
        _slips_of_scale,
        _flattering_defaults,
        _collapsed_at_the_start,
        stopped_series,
        stopped_samples,
        empty_sites,
        empty_ages,
        _lagging_mortality,
        _blunted_rules,
        _doubts_of_methods,
        _ranked_by_catch,
        _too_few_draws,
    )
    return [caution for check in checks for caution in check(scenario, world)]


def told_each_case(cases: Sequence[Case]) -> Iterator[str]:
    """A procedure that follows the life history from case to case is never wrong about it."""
    for name in cases[0].scenario.procedures:
        told: dict[str, set[float]] = {}
        for case in (own for own in cases if own.life):
            for key in case.scenario.procedures[name].from_life_history:
                told.setdefault(key, set()).add(getattr(case.life, key))
        if keys := [key for key, values in told.items() if len(values) > 1]:
            yield (
                f"{name} is told each scenario's own {', '.join(keys)}, so it is never wrong about "
                "the life history. To test that, give the procedure values of its own."
            )
