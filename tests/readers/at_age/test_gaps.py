"""A gap or an oddity in data at age is said or refused, and never becomes a number unsaid."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from mse.readers.requests import read_request
from tests.readers.stocks import aged, long, named, write_coded, write_sam, write_table
from tests.support import FAULTS, SHARED, needs_shared

STOCK = aged()
LANDED = np.array([0.1, 0.5, 0.9, 1, 1, 1, 1])
LANDINGS, DISCARDS = STOCK["cn"] * LANDED, STOCK["cn"] * (1 - LANDED)


def fit(source, method="vpa", **options):
    return mse.assess(source, method, retrospective=0, **options)


def blanked(table, years, ages=slice(None), value=np.nan):
    table = table.copy()
    table.loc[years, ages] = value
    return table


def in_parts(folder, discards=DISCARDS, **others):
    parts = {"thrown": (22, discards), "thrown_weight": (23, STOCK["cw"]), **others}
    return write_coded(folder, STOCK | {"cn": LANDINGS}, **parts)


@pytest.mark.parametrize(
    ("folder", "method", "expected"),
    [("long", "vpa", {"ssb": 1686}), ("short", "catch_at_age", {"ssb": 1831, "f": 0.194})],
)
def test_empty_oldest_ages_are_left_out(folder, method, expected):
    assessment = fit(FAULTS / "zero-padded-ages" / folder, method)
    assert {name: assessment[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_xsa_names_the_empty_ages_and_the_plus_group_that_it_takes():
    assessment = fit(FAULTS / "zero-padded-ages/long", "xsa")
    assert "ages 9 to 11" in assessment.warnings[0] and "plus_group=8" in assessment.warnings[0]
    assert assessment["ssb"] == pytest.approx(1686, rel=0.07)  # XSA's shrinkage has its own bias


def test_a_list_at_age_may_include_the_empty_ages_or_not():
    folder = FAULTS / "zero-padded-ages/short"
    for count in (8, 11):
        assert fit(folder, natural_mortality=[0.2] * count)["ssb"] == pytest.approx(1831, rel=1e-3)


def test_weights_that_stop_early_are_refused_with_the_file_and_year():
    with pytest.raises(mse.InputError, match=r"landings_wt\.txt has no value for 2012\. Fill"):
        fit(FAULTS / "missing-becomes-zero/short-weights", f_msy_proxy="f_0.1")
    whole = fit(FAULTS / "missing-becomes-zero/complete", f_msy_proxy="f_0.1")
    assert [whole.series["catch"].iloc[-1], whole["msy"]] == pytest.approx([390.3, 417.9], abs=0.05)
    assert "landings.txt and discards.txt are added" in whole.read


def test_fish_of_age_0_can_be_mature():
    assessment = fit(FAULTS / "age0-maturity-dropped/stock.csv")
    assert assessment["ssb"] == pytest.approx(10.731, abs=5e-4)
    set_so = fit(FAULTS / "age0-maturity-dropped/stock.csv", maturity=[0.5] + [1.0] * 7)
    assert set_so["ssb"] == pytest.approx(10.731, abs=5e-4)
    statistical = fit(FAULTS / "age0-maturity-dropped/stock.csv", "catch_at_age")
    assert statistical["ssb"] == pytest.approx(10.731, rel=0.01)


@pytest.mark.parametrize("folder", ["catch-only", "catch-and-weights"])
@pytest.mark.parametrize("option", [{"plus_group": 7}, {"first_year": 2005}])
def test_gaps_that_an_option_removes_are_no_fault(folder, option):
    assessment = fit(FAULTS / "plus-group-changes" / folder, **option)
    assert assessment["ssb"] == pytest.approx(1831, abs=0.5)


@pytest.mark.parametrize("method", ["vpa", "catch_at_age"])
@pytest.mark.parametrize("mark", [np.nan, 0.0])
def test_a_plus_group_that_changes_is_noticed_however_it_is_marked(method, mark):
    catch = STOCK["cn"].copy()
    catch.loc[:2005, 6] += catch.loc[:2005, 7]
    tables = named(STOCK | {"cn": blanked(catch, slice(2005), 7, mark)})
    with pytest.raises(mse.InputError, match=r"above age 6 in 2001 to 2005.*plus_group = 6"):
        fit(tables, method)
    assessment, expected = (fit(t, method, plus_group=6) for t in (tables, named(STOCK)))
    assert assessment["f"] == pytest.approx(expected["f"], rel=1e-2)


@pytest.mark.parametrize(
    ("role", "key", "value"),
    [("nm", "natural_mortality", 0.2), ("mo", "maturity", [0, 1 / 3, 2 / 3, 1, 1, 1, 1])],
)
def test_a_table_that_an_option_replaces_is_not_judged(tmp_path, role, key, value):
    write_sam(tmp_path, STOCK)
    (tmp_path / f"{role}.dat").write_text("Title\n1 2\n2001 2016\n0 3\n2\n20 x\n")
    assessment = fit(tmp_path, **{key: value})
    assert assessment["ssb"] == pytest.approx(fit(named(STOCK))["ssb"])
    assert f"Not used: {role}.dat" in assessment.read


def test_a_catch_curve_needs_no_weights_or_maturity():
    tables = named(STOCK | {"sw": blanked(STOCK["sw"], 2005), "mo": 100 * STOCK["mo"]})
    assert mse.assess(tables, "catch_curve")["z"] == mse.assess(named(STOCK), "catch_curve")["z"]


@pytest.mark.parametrize("method", ["vpa", "catch_at_age"])
@pytest.mark.parametrize("discards", [DISCARDS.loc[2006:], blanked(DISCARDS, slice(2005))])
def test_years_with_no_discards_are_refused(tmp_path, method, discards):
    message = r"thrown\.txt has no values for 2001 to 2005.*first_year = 2006, write 0"
    with pytest.raises(mse.InputError, match=message):
        fit(in_parts(tmp_path, discards), method)
    assessment, whole = (fit(s, method, first_year=2006) for s in (tmp_path, named(STOCK)))
    assert assessment["f"] == pytest.approx(whole["f"], rel=1e-6)


def test_one_missing_discard_makes_that_catch_missing(tmp_path):
    in_parts(tmp_path, blanked(DISCARDS, 2010, 2))
    with pytest.raises(mse.InputError, match=r"thrown\.txt has no value for age 2 in 2010"):
        fit(tmp_path)
    assessment = fit(tmp_path, "catch_at_age")
    assert "age 2 in 2010, where the whole catch is therefore missing" in assessment.warnings[0]


@pytest.mark.parametrize("discards", [DISCARDS[[1, 2, 3]], DISCARDS.replace(0.0, np.nan)])
def test_old_ages_that_are_never_discarded_need_no_values(tmp_path, discards):
    data = read_age_data(in_parts(tmp_path, discards)).data
    np.testing.assert_allclose(data.catch_at_age[0], STOCK["cn"])
    assert "no value at ages 4 to 7 in any year" in data.ledger.statement


@pytest.mark.parametrize("years", [slice(None), slice(2003, 2004)])
def test_a_total_catch_with_no_values_is_the_sum_of_its_parts(tmp_path, years):
    empty = {"all": (25, blanked(STOCK["cn"], years)), "all_wt": (26, blanked(STOCK["cw"], years))}
    data = read_age_data(in_parts(tmp_path, **empty)).data
    np.testing.assert_allclose(data.catch_at_age[0], STOCK["cn"])
    np.testing.assert_allclose(data.biology.catch_weight[0], STOCK["cw"])
    assert "catch.txt and thrown.txt are added" in data.ledger.statement


def test_a_total_that_is_not_the_sum_of_its_parts_is_warned_of(tmp_path):
    data = read_age_data(in_parts(tmp_path, all=(25, LANDINGS))).data
    assert "not catch.txt + thrown.txt in 2001 to 2016" in str(data.diagnostics[0])


def test_the_weight_of_the_catch_is_the_mean_over_its_parts(tmp_path):
    in_parts(tmp_path, thrown_weight=(23, blanked(0.5 * STOCK["cw"], slice(None), [4, 5, 6, 7])))
    expected = STOCK["cw"] * (LANDED + 0.5 * (1 - LANDED))
    np.testing.assert_allclose(read_age_data(tmp_path).data.biology.catch_weight[0], expected)
    (tmp_path / "thrown_weight.txt").unlink()
    assert "these stand for the whole" in str(read_age_data(tmp_path).data.diagnostics[0])


@pytest.mark.parametrize(
    ("role", "change", "message"),
    [
        ("cw", lambda t: blanked(t, 2010, 3), "cw.dat has no value for age 3 in 2010"),
        ("cw", lambda t: blanked(t, 2016, value=0.0), "cw.dat has only weights of 0 for 2016"),
        ("sw", lambda t: t.loc[2004:], "sw.dat has no value for 2001 to 2003.*first_year = 2004"),
        ("mo", lambda t: blanked(t, 2016, value=0.0), "maturity of 0 at every age in 2016"),
        ("pf", lambda t: t.loc[:2015], "pf.dat has no value for 2016"),
    ],
)
def test_a_gap_in_the_biology_is_refused(tmp_path, role, change, message):
    with pytest.raises(mse.InputError, match=message):
        fit(write_sam(tmp_path, STOCK | {role: change(STOCK[role])}))


@pytest.mark.parametrize(
    ("role", "change", "said"),
    [
        ("sw", lambda t: blanked(t, 2010, 5, 0.0), "weight is 0 for age 5 in 2010"),
        ("survey", lambda t: blanked(t, 2010, 2, 0.0), "zeros for age 2 in 2010 are taken as miss"),
        ("survey", lambda t: t.rename(columns=lambda a: a - 1), "values for age 0 in 2001 to 2016"),
        ("cn", lambda t: blanked(t, 2016, 2, 0.0), "age 2 in 2016 are replaced by half"),
        ("cn", lambda t: blanked(t, 2010, value=0.0), "0 at every age in 2010"),
    ],
)
def test_an_oddity_is_said(role, change, said):
    assert said in fit(named(STOCK | {role: change(STOCK[role])})).read


@pytest.mark.parametrize(
    ("absent", "said"),
    [
        ("cw", "with no weights in the catch given"),
        ("sw", "with no weights in the stock given"),
        ("mo", "no maturity at age, so there is no SSB"),
        ("pm", "m_before_spawning: not given, and so taken as 0"),
    ],
)
def test_what_stands_for_an_absent_table_is_said(absent, said):
    assert said in fit(named({k: t for k, t in STOCK.items() if k != absent})).read


def test_what_a_method_leaves_of_an_index_is_said():
    tables = named(STOCK) | {"survey": STOCK["survey"].reindex(columns=range(1, 8), fill_value=1.0)}
    tables["yearly"] = pd.DataFrame({"index": np.linspace(1, 2, 16)}, STOCK["cn"].index)
    read = fit(tables, "xsa").read
    assert "survey: this method does not use the values for age 7 in 2001 to 2016" in read
    assert "Not used: index (not by this method" in read
    assert "ages 4 and 5 in 2001 to 2016 are only a part" in fit(named(STOCK), plus_group=4).read


def test_a_surveys_old_ages_are_not_pooled_when_the_catch_has_no_plus_group():
    tables = named({name: table.loc[:, :4] for name, table in STOCK.items()})
    assessment = fit(tables | {"survey": STOCK["survey"]}, plus_group=False)
    np.testing.assert_allclose(assessment.fits.query("age == 4")["observed"], STOCK["survey"][4])


def test_a_year_at_the_start_of_each_row_is_not_a_catch(tmp_path):
    write_sam(tmp_path, STOCK)
    lines = (tmp_path / "cn.dat").read_text().splitlines()
    lines[5:] = [f"{year} {line}" for year, line in zip(STOCK["cn"].index, lines[5:])]
    (tmp_path / "cn.dat").write_text("\n".join(lines))
    data = read_age_data(tmp_path).data
    np.testing.assert_array_equal(data.catch_at_age[0], STOCK["cn"])
    assert "taken as its year" in data.ledger.statement


@pytest.mark.parametrize(
    ("rows", "message"),
    [("3\n0.9 0.3 0.2\n", "means one value for all ages"), ("5\n" + "9\n" * 16, "no catch at age")],
)
def test_a_format_code_that_would_spread_one_number_over_the_ages_is_refused(
    tmp_path, rows, message
):
    write_sam(tmp_path, STOCK)
    (tmp_path / "cn.dat").write_text(f"Title\n1 2\n2001 2016\n1 7\n{rows}")
    with pytest.raises(mse.InputError, match=message):
        read_age_data(tmp_path)


def test_a_reader_that_forgets_a_column_or_file_reports_it(tmp_path):
    assert fit(long(STOCK).assign(length=3)).read.endswith("Not used: length.")
    write_table(write_sam(tmp_path, STOCK) / "dw.dat", STOCK["cw"])
    assert fit(tmp_path).read.endswith("Not used: dw.dat.")


@needs_shared
def test_cods_file_of_discard_weights_is_listed_and_its_fleet_count_is_said():
    read = fit(SHARED / "data/cod", "xsa").read
    assert "Not used: dw.dat." in read and "but it holds 2" in read


def test_a_year_of_zeros_in_files_written_for_sam_must_be_called_unknown_or_closed(tmp_path):
    year = int(STOCK["cn"].index[10])

    def catch(name, value, config=True, **keys):
        (folder := tmp_path / name).mkdir()
        write_sam(folder, STOCK | {"cn": blanked(STOCK["cn"], year, value=value)})
        if config:
            (folder / "model.cfg").write_text("$corFlag\n2\n")
        return read_request(AgeRequest(for_sam=True), folder, Reading(**keys)).catch[0, 10]

    with pytest.raises(mse.InputError, match=f"0 at every age in {year}.*NA.*accept.catch={year}"):
        catch("zeros", 0.0)
    assert np.isnan(catch("unknown", np.nan))
    assert catch("closed", 0.0, accept={"catch": [year]}) == catch("plain", 0.0, config=False) == 0
