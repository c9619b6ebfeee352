"""The future of a Stock Synthesis run can take its biology and selectivity from the run's own years."""

import numpy as np
import pytest

import mse
from tests.support import SHARED, needs_shared
from tests.synthesis import RUNS, saved, study

AT_F = {"type": "constant_f", "f": 0.1}
MORE_EGGS = 1.02


def with_more_eggs_in_2019(text):
    def changed(line):
        words = line.split()
        if words[:1] != ["Fecund"] or "2019" not in words[:3]:
            return line
        ages = RUNS["plain"].ages
        return " ".join([*words[:-ages], *(str(MORE_EGGS * float(word)) for word in words[-ages:])])

    return "\n".join(map(changed, text.splitlines()))


def projected(report, **keys):
    table = study(report, AT_F, keys, years=1, replicates=40)
    return mse.run(table, jobs=1).data.isel(scenario=0, procedure=0, year=0)


def test_years_that_are_alike_give_the_benchmarks_future(tmp_path):
    report = saved(tmp_path, "divided")
    benchmark = projected(report)
    resampled = projected(report, resample=["biology", "selectivity"], biology_years=[2010, 2015])
    for name in ("ssb", "catch", "landings", "msy"):
        np.testing.assert_allclose(resampled[name], benchmark[name], rtol=1e-4, err_msg=name)


def test_the_future_has_the_mean_of_the_chosen_years_or_one_of_them(tmp_path):
    report = saved(tmp_path, change=with_more_eggs_in_2019)
    benchmark = projected(report)["ssb"]
    mean = projected(report, biology_years=[2018, 2019])["ssb"] / benchmark
    np.testing.assert_allclose(mean, (1.0 + MORE_EGGS) / 2.0, rtol=1e-5)
    drawn = projected(report, resample=["biology"])["ssb"] / benchmark
    assert np.unique(drawn.round(4)) == pytest.approx([1.0, MORE_EGGS])


@needs_shared
def test_a_resampled_selectivity_at_length_catches_the_fish_that_its_own_year_did():
    def catches(replicates, **keys):
        stock = {"type": "age_structured", "data": str(SHARED / "data/councils/vermilion")}
        stock |= {"recruitment": {"sigma": 0.0}, **keys}
        table = {"operating_model": stock, "years": 1, "replicates": replicates}
        return mse.Simulation(table).step(effort=0.1).catch

    drawn = catches(60, selectivity_years=[1996, 2017], resample=["selectivity"])
    first, last = (catches(1, selectivity_years=[year, year])[0] for year in (1996, 2017))
    assert first != pytest.approx(last, rel=0.01)
    for catch in (first, last):
        assert np.isclose(drawn, catch, rtol=1e-9).any()
