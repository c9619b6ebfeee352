"""Compare the scale of new data with that of the stock's own."""

from collections.abc import Mapping

import numpy as np

from fishery_math.arrays import Array, Flags
from mse.core.data import Data
from mse.core.ledger import Ledger
from mse.readers.diagnose import diagnose_scale
from mse.readers.grid import Grid

_OUT_OF_SCALE = 10.0  # times the highest of the last values, or under the lowest by as much
_OTHER_UNIT = 50.0  # times beyond every catch, for a quota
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


def check_scales(record: Data, first: Data, quotas: Mapping[int, float], ledger: Ledger) -> None:
    """Check the years that the `record` adds to the `first` data, and any `quotas` of catch."""

    def grid(name: str, values: Array) -> Grid:
        return Grid("The data", name, int(record.years[0]), None, values.reshape(-1, 1).copy())

    is_new, [catch] = record.years > first.years[-1], record.catch
    allowed = np.array([quotas.get(year, np.nan) for year in record.years.tolist()])
    for name, index in record.indices.items():
        if index.values.ndim == 2:
            _check_new_years(grid(name, index.values), is_new, True, ledger)
    is_explained = (catch <= _OUT_OF_SCALE * allowed) & (allowed <= _OUT_OF_SCALE * catch)
    _check_new_years(grid("catch", catch), is_new & ~is_explained, False, ledger)
    if (caught := catch[catch > 0.0]).size:
        is_far = (allowed > _OTHER_UNIT * caught.max()) | (allowed < caught.min() / _OTHER_UNIT)
        problem = f"the quota for {{cells}} is over {_OTHER_UNIT:g} times from every catch."
        far = grid("quota", allowed).suspecting(
            "quota_unit", (is_far & (allowed > 0.0))[:, None], f"{problem} Give both one unit."
        )
        ledger.refuse_unaccepted("quota", far.suspects)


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
