"""Settle what the catch scenarios refer to, and refuse a study that can give none."""

from collections.abc import Iterator, Mapping

from mse.analyses.advice.adopted import AdoptedProcedure
from mse.core.diagnostics import Diagnostic, warning
from mse.core.errors import BadKey, under
from mse.core.estimate import Estimate
from mse.estimators.base import Reconstruction
from mse.estimators.spict.advice import LIMIT, TRIGGER
from mse.performance.ices import TITLES, Ices

_SHARES_OF_B_MSY = {"b_lim": LIMIT, "b_trigger": TRIGGER}  # ICES's, for a production model
_USUAL_ORDER = (
    ("f_msy", "f_pa"),
    ("f_msy_upper", "f_pa"),
    ("f_msy", "f_lim"),
    ("f_pa", "f_lim"),
    ("b_lim", "b_trigger"),
)


def check_study(adopted: AdoptedProcedure) -> None:
    """Refuse an estimator that makes no forecast, and a level of biomass that is not a number."""
    estimator, ices = adopted.procedure.estimator, adopted.keys.ices
    if not isinstance(estimator, Reconstruction):
        cure = (
            "Use sam, xsa, vpa, cohort, catch_at_age, spict, production or delay_difference, or "
            "leave out --scenarios."
        )
        with under("procedures"), under(adopted.name):
            problem = (
                f"{estimator.type} makes no forecast from real data, so there are no scenarios."
            )
            raise BadKey("estimator", f"{problem} {cure}")
    for key in ("b_lim", "b_trigger"):
        if ices and isinstance(getattr(ices, key), str):
            cure = "Give the number that was adopted. mse reference-points --ices estimates it."
            raise BadKey(f"ices.{key}", f"the catch scenarios need its value. {cure}")


def adopted_points(ices: Ices | None) -> dict[str, float]:
    """Return the reference points that the study gives, by key."""
    if ices is None:
        return {}
    points = {key: value for key in TITLES if isinstance(value := getattr(ices, key), float)}
    if ices.b_sigma is not None and "b_lim" in points:
        points["b_pa"] = ices.b_pa_for(points["b_lim"])
    return points


def estimated_points(estimate: Estimate) -> dict[str, tuple[float, str]]:
    """Return the reference points of a pool of biomass by key, each with its basis in words."""
    b_msy = float(estimate.b_msy[0])
    return {
        "f_msy": (float(estimate.f_msy[0]), "From the fit"),
        **{key: (s * b_msy, f"{s} times the fit's BMSY") for key, s in _SHARES_OF_B_MSY.items()},
    }


def diagnose_points(points: Mapping[str, float]) -> Iterator[Diagnostic]:
    """Warn of reference points in an unusual order."""
    for lower, upper in _USUAL_ORDER:
        if lower in points and upper in points and points[lower] > points[upper]:
            text = f"{TITLES[lower]} is above {TITLES[upper]}. Check ices.{lower} and ices.{upper}."
            yield warning("points_out_of_order", text)
