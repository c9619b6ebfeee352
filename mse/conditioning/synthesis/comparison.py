"""Compare a Stock Synthesis run's history and reference points with those of our dynamics."""

from collections.abc import Iterator, Mapping

import numpy as np

from fishery_math.arrays import Array, Flags
from fishery_math.equations.gear import CAUGHT, DEAD, KEPT, WEIGHT
from fishery_math.equations.recruitment import Curve, equilibrium_ssb_batch
from mse.conditioning.synthesis.structure import patterns_of
from mse.core.diagnostics import Diagnostic, note, warning
from mse.core.errors import InputError
from mse.core.places import spans
from mse.readers.synthesis.layout import BYCATCH, SURVEY
from mse.readers.synthesis.run import SynthesisRun
from operating_models.age_structured.conditions import Conditions
from operating_models.age_structured.equilibrium import per_recruit_at
from operating_models.age_structured.stock import AgeStructuredStock
from operating_models.age_structured.year import AgeYear
from operating_models.stock import Catchability, Forcing, Stratum

# Relative differences that are worth a warning. Six printed digits allow a third of the first.
_HISTORY, _POINTS, _VIRGIN = 1e-4, 1e-3, 1e-2
_ANOTHER_STOCK = 0.03  # real runs that can be simulated are all within 2%
_SLIGHT = 1e-3  # of a year's catch: a fleet that takes less is judged against this
_SMALL = 0.05  # of the largest catch: a year with less is judged against this
_FATES = {CAUGHT: "whole catch", DEAD: "dead catch", KEPT: "landings"}


def _gap(ours: list[Array], reported: Array, least: Array | float = 0.0) -> Array:
    """The relative difference in each year."""
    return np.abs(np.concatenate(ours) - reported) / np.maximum(np.maximum(reported, least), 1e-300)


def _in_per_cent(gap: float, digits: int) -> str:
    return f"{np.format_float_positional(100 * gap, digits, fractional=False, trim='-')}%"


def _difference(run: SynthesisRun, gap: Array, is_off: Flags) -> str:
    years = spans(np.array(run.layout.years)[is_off])
    return f"differs from the report's by up to {_in_per_cent(gap.max(), 2)}, in {years}"


def _catch_gaps(run: SynthesisRun, in_weight: list[AgeYear]) -> dict[str, Array]:
    """For each part of each fleet's catch, by its name in a sentence."""
    reported, gaps = run.fishing.catch[..., WEIGHT].sum(axis=2), {}
    for number, fleet in enumerate(run.layout.fleets):
        if fleet.kind == SURVEY:
            continue
        of_fleet = [year.at(Stratum(fleet=number)) for year in in_weight]
        for fate, name in _FATES.items():
            ours, least = [year.part(fate) for year in of_fleet], reported[..., fate].sum(axis=1)
            gaps[f"the {name} of {fleet.name}"] = _gap(
                ours, reported[:, number, fate], _SLIGHT * least
            )
    return gaps


def diagnose_history(run: SynthesisRun, years: list[AgeYear]) -> Iterator[Diagnostic]:
    """Say how well the replayed `years` match the run's.

    Dynamics that do not give its past cannot be trusted with its future, and are refused.
    """
    in_weight, ssb_gap = [year.in_weight() for year in years], _gap([y.ssb for y in years], run.ssb)
    dead = run.fishing.catch[..., DEAD, WEIGHT].sum(axis=(1, 2))
    dead_gap = _gap([year.part(DEAD) for year in in_weight], dead, _SMALL * dead.max())
    for name, gap in (("SSB", ssb_gap), ("dead catch", dead_gap)):
        if (is_off := ~(gap <= _ANOTHER_STOCK)).any():
            raise InputError(
                f"{run.path}: with our dynamics, the {name} {_difference(run, gap, is_off)}. So the "
                "run has something that cannot be simulated from this report, such as predators, or "
                "movement or M that changes by year. Run it again with version 3.30.22 or later and "
                "the full report, or without that feature. Or give its numbers and F at age as "
                "the tables of a published assessment."
            )
    catch_name, catch_gap = max(_catch_gaps(run, in_weight).items(), key=lambda item: item[1].max())
    worst = _in_per_cent(float(max(ssb_gap.max(), catch_gap.max())), 1)
    yield note("replayed", f"Our dynamics give its SSB and each fleet's catches to within {worst}.")
    causes = (
        "The run has something that its report leaves out or does not give by year, such as "
        "movement or changing growth."
    )
    if any(gear.at_age and (gear.at_age[0] < 1.0).any() for gear in run.gears):
        causes += " Or it treats its discards at age otherwise than we do."
    for name, gap in (("SSB", ssb_gap), (catch_name, catch_gap)):
        if (is_off := ~(gap <= _HISTORY)).any():
            yield warning(
                "history_differs",
                f"With our dynamics, {name} {_difference(run, gap, is_off)}. {causes} The future "
                "starts from the report's last numbers.",
            )


def _differs(ours: Mapping[str, float], reported: Mapping[str, float], *names: str) -> bool:
    return any(abs(ours[n] / reported[n] - 1.0) > _POINTS for n in names if n in reported)


def _why_msy_differs(run: SynthesisRun, benchmark: Conditions, curve: Curve) -> str:
    if run.fishing.benchmark is None:
        return "The report does not say how its fleets share the effort at MSY."
    f = patterns_of(run, run.fishing.benchmark)[0]
    per_recruit = per_recruit_at(benchmark, f[None])
    ssb = float(equilibrium_ssb_batch(curve, per_recruit.ssb)[0])
    at_its_f = {"b_msy": ssb, "msy": ssb * float(per_recruit.catch[0] / per_recruit.ssb[0])}
    if _differs(at_its_f, run.points, "b_msy", "msy"):
        return "Our dynamics do not give the report's figures at its own F either."
    if any(fleet.kind == BYCATCH and f[n] > 0.0 for n, fleet in enumerate(run.layout.fleets)):
        return (
            "We find the report's figures at its own F. It may scale the F of its bycatch, which we "
            "hold fixed, or leave that catch out of its MSY. Or its MSY may be a proxy."
        )
    return "We find the report's figures at its own F, so they are those of a proxy."


def diagnose_points(run: SynthesisRun, benchmark: Conditions, curve: Curve) -> Iterator[Diagnostic]:
    """Compare the run's reference points with ours, under its `benchmark` settings and its `curve`."""
    stock = AgeStructuredStock.of(
        replicates=1,
        first_age=0,
        conditions=lambda _: benchmark,
        curve=curve,
        catchability=Catchability(np.ones(1)),
        forcing=Forcing({}, {}),
        reference_year=0,
    )
    reported, ours = run.points, {n: float(x[0]) for n, x in stock.reference._asdict().items()}
    unfished = ours["unfished"]
    if _differs(ours, reported, "unfished"):
        text = f"Our unfished SSB is {unfished:,.6g}, and the report's {reported['unfished']:,.6g}."
        yield warning("unfished_differs", text)
    if abs(unfished / reported.get("virgin", unfished) - 1.0) > _VIRGIN:
        yield warning(
            "unfished_is_not_virgin",
            f"The unfished SSB of the future is {unfished:,.6g}, under the benchmark's biology and "
            f"recruitment, and not the run's virgin {reported['virgin']:,.6g}.",
        )
    if reported.keys() >= {"b_msy", "msy"} and _differs(ours, reported, "b_msy", "msy"):
        yield warning(
            "msy_differs",
            f"The report's MSY is {reported['msy']:,.6g} at an SSB of {reported['b_msy']:,.6g}. The "
            f"largest dead catch that we find is {ours['msy']:,.6g}, at {ours['b_msy']:,.6g}, and that "
            f"is used. {_why_msy_differs(run, benchmark, curve)}",
        )
