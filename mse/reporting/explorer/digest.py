"""A metric in every scenario, in few enough numbers for a page to weight it anew.

A *cell* is one candidate in one of its scenarios. The interval of a weighted mean needs each cell's
`influence`, which has a number for every replicate. Only lengths of sums of those vectors matter,
so they are given in a smaller orthonormal basis, as `along`, with the length of what is left, `rest`.

| Basis | What is exact |
| --- | --- |
| One that spans all cells | Everything |
| For each candidate, one that spans its cells | All but differences under changed weights |
| For each candidate, its weighted mean alone | One scenario, and the study's own weights |

The best that there is room for is used. Where it is not exact, the triangle inequality gives an
interval that is too wide and never too narrow. `statistics.js` does those sums.
"""

import itertools
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from fishery_math.arrays import Array
from mse.performance.intervals import Measure, expectation
from mse.performance.pooled import known_median
from mse.reporting.explorer.payload import Arrays, coarse
from mse.results.finished import Results
from mse.results.headline import with_ends
from mse.results.scorecard import Scorecard

_NUMBERS = 400_000  # in `along`, over the judged columns; and as many again over the others
_FEW_CELLS = 200  # so few are all given in double precision
_MOST_PAIRED = 600  # candidates
_NOISE_BITS, _CHORD_BITS = 12, 16
Ends = tuple[float, float, float]


class Digest(NamedTuple):
    weighted: list[Ends]  # by candidate, under the study's own weights
    about: dict[str, Any]
    arrays: Arrays
    chords: Arrays  # between the first axes of the candidates' own bases


def _in_basis(influence: Array, spanning: Array) -> tuple[Array, Array, Array]:
    """`along`, `rest`, and the first axis. Both arguments have a row for each vector."""
    basis = np.linalg.qr(spanning.T)[0]
    # Like candidates then have like first axes, and a chord between them that rounding spares.
    basis[:, 0] *= np.copysign(1.0, spanning[0] @ basis[:, 0])
    along = influence @ basis
    rest = np.linalg.norm(influence - along @ basis.T, axis=1)
    size = np.linalg.norm(influence, axis=1)
    along[np.abs(along) < 1e-12 * size[:, None]] = 0.0
    return along, np.where(rest < 1e-12 * size, 0.0, rest), basis[:, 0]


def _influences(measures: list[Measure]) -> Array:
    return np.nan_to_num([measure.influence for measure in measures], posinf=0.0, neginf=0.0)


def _rounded_ends(ends: Array) -> Array:
    """The lows and highs, moved outward to a binary grid that is fine beside each one's width."""
    _, low, high = ends
    step = np.ldexp(1.0, np.frexp(np.nan_to_num(high - low))[1] - _NOISE_BITS)
    return np.where(
        high > low, [np.floor(low / step) * step, np.ceil(high / step) * step], ends[1:]
    )


def _flags(measure: Measure) -> int:
    return measure.is_share + 2 * measure.wary + 4 * measure.is_largest


class Digests:
    """Each column's is worked out once, for the static tables and the browser alike."""

    def __init__(self, results: Results) -> None:
        self.results, self.of = results, cache(self._digest)
        self.card = card = Scorecard(results.data)
        self.cells = sum(candidate.scenarios.size for candidate in card.candidates)
        stated = [*card.aims, card.maximised]
        names = {card.columns[column][0] for column in stated}
        # A reader can move the objectives to any period.
        moved = [column for column, (name, _) in card.columns.items() if name in names]
        self.judged = list(dict.fromkeys([*stated, "fit_failure_rate", *moved]))
        self.compared = [
            c for c, (name, _) in card.columns.items() if name in {*names, "p_collapse"}
        ]

    def _measures(self, column: str) -> list[list[Measure]]:
        """As `Scorecard.by_candidate`, but from the summary where that saves most of the work."""
        card, is_single = self.card, self.cells == len(self.card.candidates)
        if column in self.compared or not (is_single or card.catalogue.is_pooled(column)):
            return card.by_candidate(column)
        places = itertools.product(range(len(card.scenarios)), range(len(card.procedures)))
        found = {
            place: Measure(value, low, high, np.zeros(1))  # which is never combined with another
            if is_single
            else known_median(partial(card.yearly, column, *place), value, low, high)
            for place, (value, low, high) in zip(places, with_ends(self.results.summary, column))
        }
        return [[found[s, own.procedure] for s in own.scenarios] for own in card.candidates]

    def _noise(self, column: str, rows: list[list[Measure]]) -> tuple[Array, Array, Array | None]:
        """`along` and `rest` by cell, and any first axes by candidate."""
        card, count = self.card, rows[0][0].influence.size
        is_compared, widest = column in self.compared, max(map(len, rows))
        room = _NUMBERS / self.cells / len(self.compared if is_compared else card.columns)
        if is_compared and widest > 1 and min(self.cells, count) <= room:
            every = _influences([measure for row in rows for measure in row])
            return *_in_basis(every, every)[:2], None
        found = []
        for row, candidate in zip(rows, card.candidates):
            own = _influences(row)
            whole = 1 < widest < room
            found.append(_in_basis(own, np.vstack([candidate.weights @ own, *([own] * whole)])))
        alongs, rests, axes = zip(*found)
        width = max(along.shape[1] for along in alongs)
        padded = [np.pad(along, ((0, 0), (0, width - along.shape[1]))) for along in alongs]
        return np.vstack(padded), np.concatenate(rests), np.array(axes)

    def _digest(self, column: str) -> Digest:
        rows, candidates = self._measures(column), self.card.candidates
        cells = [measure for row in rows for measure in row]
        along, rest, axes = self._noise(column, rows)
        # A value on its objective's bound must stay on it.
        kind = "f8" if column in self.judged or self.cells <= _FEW_CELLS else "f4"
        ends = np.array([measure[:3] for measure in cells], dtype=kind).T
        if kind == "f4":
            ends[1:] = _rounded_ends(ends)
        arrays = {
            "ends": ends,
            "inflation": np.array([measure.inflation for measure in cells], dtype=kind),
            "flags": np.array([_flags(measure) for measure in cells], dtype="u1"),
        }
        # A difference between close rivals needs the last digits of each.
        bits = 24 if self.cells <= _FEW_CELLS or column in self.compared else _NOISE_BITS
        for name, values in (("along", along), ("rest", rest)):
            arrays[name] = coarse(values, bits)
        chords = {}
        if axes is not None and column in self.compared and len(axes) <= _MOST_PAIRED:
            lengths = np.sqrt(np.maximum(2.0 - 2.0 * axes @ axes.T, 0.0))
            chords["chords"] = coarse(np.triu(lengths, 1), _CHORD_BITS)
        count = cells[0].influence.size
        about = {
            "count": count,
            "student": float(stdtrit(count - 1, 0.975)) if count > 1 else None,
            "width": along.shape[1],
            "sharedBasis": axes is None,
        }
        weighted = [expectation(row, own.weights)[:3] for row, own in zip(rows, candidates)]
        return Digest(weighted, about, arrays, chords)
