"""Each series shows exactly the years that have arrived. Here a value is its year's position."""

import numpy as np
import pytest

from mse.core.data import IN_YEAR, Availability, Data, Index

STEPS = np.arange(8.0)[None]
DATA = Data(
    np.arange(2000, 2008),
    STEPS,
    {
        "prompt": Index("biomass", STEPS),
        "late": Index("biomass", STEPS, available=Availability(delay=2)),
        "spring": Index("biomass", STEPS, available=IN_YEAR),
    },
    {"wind": STEPS, "forecast": STEPS},
    {"forecast": Availability(delay=-2, is_forecast=True)},
)


@pytest.mark.parametrize(
    ("catches", "observed", "years"),
    [
        (5, None, {"prompt": 5, "late": 3, "spring": 6, "wind": 5, "forecast": 7}),
        (5, 6, {"prompt": 5, "late": 3, "spring": 6, "wind": 5, "forecast": 7}),
        (5, 5, {"prompt": 5, "late": 3, "spring": 5, "wind": 5, "forecast": 7}),
        (8, None, {"prompt": 8, "late": 6, "spring": 8, "wind": 8, "forecast": 8}),
        (0, 1, {"prompt": 0, "late": 0, "spring": 1, "wind": 0, "forecast": 2}),
        (-1, 1, {"prompt": 0, "late": 0, "spring": 0, "wind": 0, "forecast": 1}),
    ],
)
def test_a_series_is_known_for_the_years_that_its_availability_gives(catches, observed, years):
    known = DATA.first(catches, observed)
    assert known.years.size == known.catch.size == max(catches, 0)
    for name, index in known.indices.items():
        assert known.arrived(name).tolist() == [list(range(years[name]))]
        assert np.isnan(index.values[:, years[name] :]).all()
    for name, values in known.covariates.items():
        assert np.hstack([values, known.outlook[name]]).tolist() == [list(range(years[name]))]


def test_the_early_year_of_real_data_is_kept_until_it_is_too_soon():
    real = DATA.first(5)
    assert list(real.first(5).early.indices) == ["spring"] and real.first(5, 5).early is None
    assert real.first(4).early.years.tolist() == [2004]
