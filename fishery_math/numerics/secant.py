"""Find the F that takes a catch, by the secant method from below.

The catch is concave in F, so the search reaches the smaller of two roots first.
"""

from fishery_math.numerics.compiled import inlined

ROUNDS = 200


@inlined
def first_f(wanted: float, max_f: float) -> float:
    return min(1e-3, max_f) if wanted > 0.0 else 0.0


@inlined
def next_f(
    before: float, taken_before: float, f: float, taken: float, wanted: float, max_f: float
) -> tuple[float, bool]:
    """Also whether that is the answer, which is `max_f` for a catch that cannot be taken."""
    if abs(taken - wanted) <= 1e-11 * wanted:
        return f, True
    if taken < wanted and (f >= max_f or (f > before and taken <= taken_before)):
        return max_f, True
    step = (wanted - taken) * (f - before) / (taken - taken_before)
    return min(max(f + step, 0.0), max_f), False
