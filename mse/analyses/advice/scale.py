"""Compare the scale of new data, and of what a study states, with that of the stock."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.errors import BadKey
from mse.core.ledger import Ledger
from mse.readers.diagnose import diagnose_scale
from mse.readers.grid import Grid

_OUT_OF_SCALE = 10.0  # times the highest of the last values, or under the lowest by as much
_OTHER_UNIT = 50.0  # times beyond every catch for a quota, or beyond the stock for a level of it
_LAST_VALUES = 10
_ROUNDING = 1e-3


def _check_new_years(grid: Grid, is_new: Flags, is_index: bool, ledger: Ledger) -> None:
    """Refuse a mistake in the new years of a series, which no file alone could show."""
    values = grid.values[:, 0]
    if not (recent := values[~is_new & (values > 0.0)][-_LAST_VALUES:]).size:
        return
    new_years = set(np.array(grid.years)[is_new].tolist())
    checked = diagnose_scale(grid, kind="watched" if is_index else "amount")
    high = is_new & (values > _OUT_OF_SCALE * recent.max())
    low = is_new & (values < recent.min() / _OUT_OF_SCALE)
    if is_index and not checked.suspects:
        problem = f"'{grid.name}' for {{cells}} is over tenfold that of the years before."
        checked = checked.suspecting(
            "change_of_unit", high[:, None], f"{problem} Give every year one unit."
        )
    ledger.refuse_unaccepted(
        grid.name, [each for each in checked.suspects if new_years & set(each.years)]
    )
    if not checked.suspects and (far := (high | low) & (values > 0.0)).any():
        text = (
            f"the values for {grid.cells(far[:, None])} differ more than tenfold from those before."
        )
        ledger.warn("change_of_unit", f"{text} Check that every year has one unit.", grid.name)


def _grid(record: Data, name: str, values: Array) -> Grid:
    return Grid("The data", name, int(record.years[0]), None, values.reshape(-1, 1).copy())


def _by_year(record: Data, amounts: Mapping[int, float]) -> Array:
    return np.array([amounts.get(year, np.nan) for year in record.years.tolist()])


def check_amounts(record: Data, name: str, amounts: Mapping[int, float], ledger: Ledger) -> None:
    """Refuse a quota, or a catch that is expected, which is in another unit than the catches."""
    allowed = _by_year(record, amounts)
    if (caught := record.catch[record.catch > 0.0]).size:
        is_far = (allowed > _OTHER_UNIT * caught.max()) | (allowed < caught.min() / _OTHER_UNIT)
        problem = f"the {name} for {{cells}} is over {_OTHER_UNIT:g} times from every catch."
        far = _grid(record, name, allowed).suspecting(
            "quota_unit", (is_far & (allowed > 0.0))[:, None], f"{problem} Give both one unit."
        )
        ledger.refuse_unaccepted(name, far.suspects)


def check_levels(
    levels: Mapping[str, float], ssb: float, data: Data, ledger: Ledger, table: str
) -> None:
    """Refuse the `levels` of biomass in a `table` if all are in another unit, and warn of any that is.

    The largest catch shows how large a collapsed stock once was. A lone level may be tiny on purpose.
    """
    size = np.fmax.reduce(data.catch[0], initial=ssb)
    high = [key for key, level in levels.items() if level > _OTHER_UNIT * size]
    low = [key for key, level in levels.items() if level < ssb / _OTHER_UNIT]
    for key in high + low:
        text = (
            f"{levels[key]:,.10g} is far from the stock's size, which is {ssb:,.6g}. Check its unit, "
            "which must be that of the data."
        )
        if len(high) == len(levels) or len(low) == len(levels) > 1:
            raise BadKey(f"{table}.{key}", text)
        ledger.warn("point_far_from_stock", text, f"{table}.{key}")


def check_scales(record: Data, first: Data, quotas: Mapping[int, float], ledger: Ledger) -> None:
    """Check the years that the `record` adds to the `first` data, and any `quotas` of catch."""
    is_new, [catch] = record.years > first.years[-1], record.catch
    allowed = _by_year(record, quotas)
    for name, index in record.indices.items():
        if index.values.ndim == 2:
            _check_new_years(_grid(record, name, index.values), is_new, True, ledger)
    is_explained = (catch <= _OUT_OF_SCALE * allowed) & (allowed <= _OUT_OF_SCALE * catch)
    _check_new_years(_grid(record, "catch", catch), is_new & ~is_explained, False, ledger)
    check_amounts(record, "quota", quotas, ledger)


def changes_of_scale(record: Data, tested: Data | None) -> dict[str, float]:
    """By series, the median of the `record` over the `tested` data, where that is not 1."""
    if tested is None:
        return {}
    ratios, new = {}, record.series()
    for name, [old] in tested.series().items():
        if name in new:
            values = new[name][0, np.isin(record.years, tested.years)]
            both = (values > 0.0) & (old > 0.0)
            ratio = float(np.median(values[both] / old[both])) if both.any() else 1.0
            if abs(ratio - 1.0) > _ROUNDING:
                ratios[name] = ratio
    return ratios
