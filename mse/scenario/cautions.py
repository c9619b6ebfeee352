"""Warn of what is simulated as it was written, but should be known to whoever reads the results."""

from collections.abc import Iterator, Sequence

from mse.scenario.blind_spots import empty_ages, empty_sites, stopped_samples, stopped_series
from mse.scenario.schema import Scenario
from mse.scenario.slips import LEAST_MULTIPLIER
from mse.scenario.world import Case, World


def _mostly_unreported(scenario: Scenario, world: World) -> Iterator[str]:
    bias = scenario.observation.catch_bias
    if isinstance(bias, float) and bias <= LEAST_MULTIPLIER:
        yield (
            f"With this observation.catch_bias, only {bias:.0%} of the catch is reported. For "
            f"{bias:.0%} unreported, write {1 - bias:g}."
        )


def _doubts_of_methods(scenario: Scenario, world: World) -> Iterator[str]:
    for name, procedure in scenario.procedures.items():
        known = procedure.known(world.observer.data, world.streams.timeline.history)
        yield from (f"In {name}: {doubt}" for doubt in procedure.diagnose(known))


def _too_few_draws(scenario: Scenario, world: World) -> Iterator[str]:
    if (count := world.start.draws) and scenario.replicates > count:
        yield f"There are only {count:,} draws, so each starts several futures. Supply more."


def cautions(scenario: Scenario, world: World) -> list[str]:
    """`world` is the first replicate, with every series observed."""
    checks = (
        _mostly_unreported,
        stopped_series,
        stopped_samples,
        empty_sites,
        empty_ages,
        _doubts_of_methods,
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
