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
interval that is too wide and never too narrow. `influence.js` does those sums.
"""

from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array
from mse.performance.intervals import Measure
from mse.performance.metrics import MAIN_METRICS
from mse.reporting.browser.payload import Arrays, coarse
from mse.reporting.card import ReportCard
from mse.results.headline import has_discards

_NUMBERS = 400_000  # in `along`, over the judged columns; and as many again over the others
_FEW_CELLS = 200  # so few are all given in double precision
_MOST_PAIRED = 600  # candidates
_NOISE_BITS, _CHORD_BITS = 12, 16
_SINGLE_PRECISION_BITS = 24


class Digest(NamedTuple):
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
    """Pack three truths into the bits of a byte."""
    return measure.is_share + 2 * measure.wary + 4 * measure.is_largest


def _columns_by_need(card: ReportCard) -> list[str]:
    """The main metrics come before the others, and the whole run before any period."""
    names = {column: name for column, (name, _) in card.columns.items()}
    if not has_discards(card, card.results.summary):
        idle = {"mean_landings", "median_landings", "discard_rate"}
        names = {column: name for column, name in names.items() if name not in idle}
    return sorted(names, key=lambda c: names[c] not in (*MAIN_METRICS, *card.user_metrics))


class Digests:
    """The digests of a card's columns, each of which is worked out once."""

    def __init__(self, card: ReportCard) -> None:
        self.card, self.columns = card, _columns_by_need(card)
        self.cells = sum(candidate.scenarios.size for candidate in card.candidates)
        self._digests: dict[str, Digest] = {}

    def prepare(self) -> None:
        """Measure each column once, for its digest and for the card's weighted means alike."""
        for column in self.columns:
            self.of(column)
            self.card.weighted(column)
            if column in self.card.aims:
                self.card.against(column, self.card.aims[column])

    def of(self, column: str) -> Digest:
        if column not in self._digests:
            self._digests[column] = self._digest(column)
        return self._digests[column]

    def _noise(self, column: str, rows: list[list[Measure]]) -> tuple[Array, Array, Array | None]:
        """`along` and `rest` by cell, and any first axes by candidate."""
        card, count = self.card, rows[0][0].influence.size
        is_compared, widest = column in self.card.compared, max(map(len, rows))
        room = _NUMBERS / self.cells / len(self.card.compared if is_compared else card.columns)
        if is_compared and widest > 1 and min(self.cells, count) <= room:
            every = _influences([measure for row in rows for measure in row])
            return *_in_basis(every, every)[:2], None
        if widest == 1:  # each candidate's one cell is its own basis
            every = _influences([row[0] for row in rows])
            lengths = np.linalg.norm(every, axis=1, keepdims=True)
            return lengths, np.zeros(len(rows)), every / np.where(lengths > 0.0, lengths, 1.0)
        projections = []
        for row, candidate in zip(rows, card.candidates):
            influences = _influences(row)
            spanning = (candidate.weights @ influences)[None]
            if widest < room:
                spanning = np.vstack([spanning, influences])
            projections.append(_in_basis(influences, spanning))
        alongs, rests, axes = zip(*projections)
        width = max(along.shape[1] for along in alongs)
        padded = [np.pad(along, ((0, 0), (0, width - along.shape[1]))) for along in alongs]
        return np.vstack(padded), np.concatenate(rests), np.array(axes)

    def _digest(self, column: str) -> Digest:
        rows = self.card.by_candidate(column)
        cells = [measure for row in rows for measure in row]
        along, rest, axes = self._noise(column, rows)
        # A value on its objective's bound must stay on it.
        kind = (
            "f8" if column in self.card.judged_in_any_period or self.cells <= _FEW_CELLS else "f4"
        )
        ends = np.array([measure[:3] for measure in cells], dtype=kind).T
        if kind == "f4":
            ends[1:] = _rounded_ends(ends)
        arrays = {
            "ends": ends,
            "inflation": np.array([measure.inflation for measure in cells], dtype=kind),
            "flags": np.array([_flags(measure) for measure in cells], dtype="u1"),
        }
        if cells[0].yearly:
            arrays["yearly"] = np.array([measure.yearly for measure in cells])
        # A difference between close rivals needs the last digits of each.
        bits = (
            _SINGLE_PRECISION_BITS
            if self.cells <= _FEW_CELLS or column in self.card.compared
            else _NOISE_BITS
        )
        for name, values in (("along", along), ("rest", rest)):
            arrays[name] = coarse(values, bits)
        chords = {}
        if axes is not None and column in self.card.compared and len(axes) <= _MOST_PAIRED:
            lengths = np.sqrt(np.maximum(2.0 - 2.0 * axes @ axes.T, 0.0))
            chords["chords"] = coarse(np.triu(lengths, 1), _CHORD_BITS)
        count = cells[0].influence.size
        about = {"count": count, "width": along.shape[1], "sharedBasis": axes is None}
        return Digest(about, arrays, chords)
