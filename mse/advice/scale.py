"""Compare the scale of new data with that of the stock's own."""

from collections.abc import Mapping

import numpy as np

from mse.core.data import Data
from mse.core.ledger import Ledger
from mse.core.places import spans
from operating_models.compiled import Array, Integers

_OUT_OF_SCALE = 10.0  # times the highest of the last values, or under the lowest by as much
_LAST_VALUES = 10
_ROUNDING = 1e-3


def _out_of_scale(years: Integers, values: Array, earlier: Array) -> Integers:
    if not (usual := earlier[earlier > 0.0][-_LAST_VALUES:]).size:
        return years[:0]
    is_far = (values > _OUT_OF_SCALE * usual.max()) | (values * _OUT_OF_SCALE < usual.min())
    return years[is_far & (values > 0.0)]


def say_what_is_out_of_scale(
    record: Data, first: Data, quotas: Mapping[int, float], ledger: Ledger
) -> None:
    """The `record` joins the `first` data and later ones. Any `quotas` are in the unit of the catch."""
    is_new = record.years > first.years[-1]
    series = {name: own.values for name, own in record.indices.items() if own.values.ndim == 2}
    for name, [values] in (series | {"catch": record.catch}).items():
        if (far := _out_of_scale(record.years[is_new], values[is_new], values[~is_new])).size:
            text = f"the values for {spans(far)} differ more than tenfold from those before."
            ledger.say(f"{text} Check that every year has one unit.", name, doubtful=True)
    years, amounts = np.array([*quotas], dtype=np.int64), np.array([*quotas.values()])
    if (far := _out_of_scale(years, amounts, record.catch[0, ~is_new])).size:
        text = f"the values for {spans(far)} differ more than tenfold from the catches."
        ledger.say(f"{text} Check that both have one unit.", "quota", doubtful=True)


def changes_of_scale(record: Data, own: Data | None) -> dict[str, float]:
    """By series, the median of the `record` over the stock's `own` data, where that is not 1."""
    if own is None:
        return {}
    found, new = {}, record.series()
    for name, [old] in own.series().items():
        if name in new:
            values = new[name][0, np.isin(record.years, own.years)]
            both = (values > 0.0) & (old > 0.0)
            ratio = float(np.median(values[both] / old[both])) if both.any() else 1.0
            if abs(ratio - 1.0) > _ROUNDING:
                found[name] = ratio
    return found
