"""Stock-recruit curves, their steepness form, and where each crosses a replacement line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fishery_math.arrays import Array, Integers
from fishery_math.numerics.compiled import allocating, inlined, inner, kernel, row
from fishery_math.numerics.elementary import exp, log
from fishery_math.numerics.lanes import Lanes, where

CURVES = ("beverton_holt", "ricker", "shepherd", "hockey_stick", "logistic")
BEVERTON_HOLT, RICKER, SHEPHERD, HOCKEY_STICK, LOGISTIC = range(5)
MIXED = -1  # a batch whose replicates each have their own kind, as a last parameter


class Curve(NamedTuple):
    """A stock-recruit curve. In a batch `parameters` has a leading axis for the replicate."""

    kind: int  # position in CURVES
    parameters: Array  # a, b, c, then for depensation the SSB that halves R and the unfished SSB


def make_curve(name: str, a: ArrayLike, b: ArrayLike, c: ArrayLike = 1.0) -> Curve:
    """A batch of curves with no depensation."""
    columns = np.broadcast_arrays(np.atleast_1d(a), b, c, 0.0, 0.0)
    return Curve(CURVES.index(name), np.stack(columns, axis=1).astype(float))


def chosen_among(curves: list[Curve], choice: Integers) -> Curve:
    """A batch in which each replicate has its own curve from the batch at this position."""
    parameters = np.array([curve.parameters for curve in curves])[choice, np.arange(choice.size)]
    kinds = np.array([curve.kind for curve in curves])[choice]
    return Curve(MIXED, np.column_stack([parameters, kinds]))


def from_steepness(name: str, r0: Array, steepness: Array, spr0: Array, c: Array) -> Curve:
    """The curve that gives r0 recruits from r0 x spr0, and steepness x r0 from a fifth of that."""
    unfished = r0 * spr0
    if name == "ricker":
        decline = np.log(5.0 * steepness) / 0.8
        return make_curve(name, np.exp(decline) / spr0, decline / unfished)
    # A Beverton-Holt steepness of 1 is the limit of constant recruitment.
    crowding = (steepness - 0.2) / np.maximum(0.2 - steepness * 0.2**c, 1e-15)
    b = crowding / unfished if name == "beverton_holt" else unfished / crowding ** (1.0 / c)
    return make_curve(name, (1.0 + crowding) / spr0, b, c)


def constant(recruits: Array) -> Curve:
    """The same recruitment from any SSB."""
    return make_curve("hockey_stick", recruits * 1e100, 1e-100)


def with_depensation(curve: Curve, depletion: Array, spr0: Array) -> Curve:
    """Lower recruitment at small SSB, by about half at `depletion`, leaving the unfished state."""
    unfished = equilibrium_ssb_batch(curve, spr0)
    a, b, c, _, _, *kind = curve.parameters.T
    columns = np.broadcast_arrays(a, b, c, depletion * unfished, unfished, *kind)
    return Curve(curve.kind, np.stack(columns, axis=1))


@allocating
def curve_of(batch: Curve, i: int) -> Curve:
    parameters = row(batch.parameters, i)
    return Curve(int(parameters[-1]) if batch.kind == MIXED else batch.kind, parameters)


@inner
def _depensation(curve: Curve, ssb: float) -> float:
    half, unfished = curve.parameters[3], curve.parameters[4]
    if half <= 0.0 or ssb >= unfished:
        return 1.0
    return math.expm1(-math.log(2.0) * ssb / half) / math.expm1(-math.log(2.0) * unfished / half)


@inner
def recruits(curve: Curve, ssb: float) -> float:
    a, b, c = curve.parameters[0], curve.parameters[1], curve.parameters[2]
    if curve.kind == BEVERTON_HOLT:
        expected = a * ssb / (1.0 + b * ssb)
    elif curve.kind == RICKER:
        expected = a * ssb * math.exp(-b * ssb)
    elif curve.kind == SHEPHERD:
        expected = a * ssb / (1.0 + (ssb / b) ** c)
    elif curve.kind == HOCKEY_STICK:
        expected = a * min(ssb, b)
    else:
        expected = a * ssb * max(1.0 - ssb / b, 0.0)
    return expected * _depensation(curve, ssb)


@inlined
def elasticities(kind: int, b: Lanes, c: Lanes, ssb: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """ln(R / a) of a curve with no depensation, and its derivatives in ln SSB and ln b."""
    if kind == BEVERTON_HOLT:
        crowding = b * ssb / (1.0 + b * ssb)
        return log(ssb / (1.0 + b * ssb)), 1.0 - crowding, -crowding
    if kind == RICKER:
        return log(ssb) - b * ssb, 1.0 - b * ssb, -b * ssb
    if kind == SHEPHERD:
        u = exp(c * log(ssb / b))
        return log(ssb / (1.0 + u)), 1.0 - c * u / (1.0 + u), c * u / (1.0 + u)
    return log(min(ssb, b)), where(ssb < b, 1.0, 0.0), where(ssb < b, 0.0, 1.0)


@inner
def _crossing(curve: Curve, ssb_per_recruit: float) -> float:
    b, c = curve.parameters[1], curve.parameters[2]
    slope = curve.parameters[0] * ssb_per_recruit
    if slope <= 1.0:
        return 0.0
    if curve.kind == BEVERTON_HOLT:
        return (slope - 1.0) / b
    if curve.kind == RICKER:
        return math.log(slope) / b
    if curve.kind == SHEPHERD:
        return b * (slope - 1.0) ** (1.0 / c)
    return b * slope if curve.kind == HOCKEY_STICK else b * (1.0 - 1.0 / slope)


@inner
def equilibrium_ssb(curve: Curve, ssb_per_recruit: float) -> float:
    """The largest SSB at which the curve meets the replacement line; 0 if it never does."""
    ssb = _crossing(curve, ssb_per_recruit)
    # With depensation, each crossing found lowers the curve further: a descent to the top root.
    for _ in range(10_000):
        lower = _crossing(curve, ssb_per_recruit * _depensation(curve, ssb))
        if lower >= ssb * (1.0 - 1e-14):
            return ssb
        ssb = lower
    return 0.0


@kernel
def recruits_batch(curve: Curve, ssb: Array) -> Array:
    result = np.empty(ssb.size)
    for i in range(ssb.size):
        result[i] = recruits(curve_of(curve, i), ssb[i])
    return result


@kernel
def equilibrium_ssb_batch(curve: Curve, ssb_per_recruit: Array) -> Array:
    result = np.empty(max(ssb_per_recruit.size, curve.parameters.shape[0]))
    for i in range(result.size):
        spr = ssb_per_recruit[i if ssb_per_recruit.size > 1 else 0]
        result[i] = equilibrium_ssb(curve_of(curve, i), spr)
    return result
