import gzip
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.synthesis import files
from scripts.invented_run import WEIGHT, Fleet, Invented
from scripts.write_report import Writer, billfish
from tests.support import DATA, SHARED, needs_shared, observed
from tests.synthesis import RUNS, YEARS, saved, study, text_of

QUIET = {"recruitment": {"sigma": 0.0}}
PERFECT = {"estimator": {"type": "perfect"}}


def run_of(report, years=3, **keywords):
    table = study(report, stock=QUIET, procedure=PERFECT, replicates=1, years=years, **keywords)
    results = mse.run(table, jobs=1).data
    return results.isel(scenario=0, procedure=0, replicate=0), results.attrs["warnings"]


def assert_is_the_run(future, run):
    catch = np.array([np.sum(year["catch"], axis=(0, 1)) for year in run.history])
    np.testing.assert_allclose(future["history_ssb"], [y["ssb"].sum() for y in run.history], 3e-5)
    np.testing.assert_allclose(future["history_catch"], catch[:, 1, 1], 3e-5)
    if "history_landings" in future:
        np.testing.assert_allclose(future["history_landings"], catch[:, 2, 1], 3e-5)
    points = [float(future[name]) for name in ("unfished", "msy", "b_msy")]
    np.testing.assert_allclose(points, [run.unfished, *run.equilibrium(run.effort_at_msy)], 1e-4)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_lived_again_and_f_of_msy_leads_to_its_ssb(name, tmp_path):
    future, warnings = run_of(saved(tmp_path, name), years=200)
    assert_is_the_run(future, RUNS[name])
    assert warnings == ""
    assert float(future["ssb"][-1]) == pytest.approx(float(future["b_msy"]), rel=1e-6)
    assert float(future["catch"][-1]) == pytest.approx(float(future["msy"]), rel=1e-6)


@pytest.mark.parametrize("name", ["divided", "late", "two_delays", "pope"])
def test_the_future_goes_on_as_the_run_would_have(name, tmp_path):
    run, rule = RUNS[name], {"type": "constant_catch", "catch": 0.0}
    future, _ = run_of(saved(tmp_path, name), years=6, rule=rule)
    numbers, classes = run.history[-1]["after"], [year["recruits"] for year in run.history]
    for ssb in future["ssb"].to_numpy():
        lived = run.year(numbers, 0.0 * run.pattern, classes, run.curve)
        numbers, classes = lived["after"], [*classes, lived["recruits"]]
        assert ssb == pytest.approx(lived["ssb"].sum(), rel=3e-5)


def test_a_year_class_that_has_yet_to_settle_is_drawn_only_if_the_run_did_not_estimate_it(tmp_path):
    def unknown(text):
        return re.sub(r"(?m)^(2020( \S+){5}) \S+( 1 Main)", r"\1 0\3", text)

    run, keys = RUNS["late"], {"years": 3, "replicates": 4000, "output": {"at_age": True}}
    stock = {"recruitment": {"steepness": 1.0, "rho": 0.8}}
    kept, drawn = (
        mse.run(study(saved(tmp_path / name, "late", change=change), stock=stock, **keys), jobs=1)
        .data["numbers"][0, 0, :, :, 1]
        .to_numpy()
        / np.exp(0.1 * run.mortality[:, 1]).mean()
        for name, change in (("kept", str), ("drawn", unknown))
    )
    np.testing.assert_allclose(kept[:, 0], run.history[-1]["recruits"], rtol=2e-5)
    for first, last in ((kept[:, 1], run.deviations[-1]), (drawn[:, 0], run.deviations[-2])):
        errors = np.log(first / run.r0) + run.sigma**2 / 2
        assert errors.mean() == pytest.approx(0.8 * last, abs=0.012)
        assert errors.std() == pytest.approx(0.6 * run.sigma, rel=0.05)


@pytest.mark.parametrize("name", ["divided", "two_delays", "late", "platoons"])
def test_with_no_benchmark_the_recruits_have_the_last_years_shares(name, tmp_path):
    def other_first_year(text):
        return text.replace(" 0 0 0.25\n", " 0 0 0.9\n")

    report = saved(tmp_path, name, without=("RECRUITMENT_DIST_Bmark",), change=other_first_year)
    assert name != "divided" or "0 0 0.9" in report.read_text(encoding="utf-8")
    assert_is_the_run(run_of(report)[0], RUNS[name])


def test_with_no_biomass_at_age_the_stock_has_its_printed_weights_or_a_warning(tmp_path):
    run, index = RUNS["plain"], {"type": "biomass", "selectivity": 1.0, "season": [0.0, 0.0]}
    report = saved(tmp_path / "a", without=("BIOMASS_AT_AGE",))
    data, _ = observed(study(report)["operating_model"], {"indices": {"all": index}})
    weight = run.keys[0, 0] @ WEIGHT
    expected = [(year["numbers"][0] * weight).sum() for year in run.history]
    np.testing.assert_allclose(data.indices["all"].values[0, : len(expected)], expected, 3e-5)
    report = saved(tmp_path / "b", without=("BIOMASS_AT_AGE", "Biology_at_age_in_endyr"))
    assert "given the weights of the catch" in run_of(report)[1]


@pytest.mark.parametrize("version", [1, 12, 15, 18, 25])
@pytest.mark.parametrize("name", ["divided", "one_sex"])
def test_other_versions_read_alike(name, version, tmp_path):
    future, warnings = run_of(saved(tmp_path, name, version))
    assert_is_the_run(future, RUNS[name])
    assert "Vuln_bio" not in warnings and "With our dynamics" not in warnings


@pytest.mark.parametrize("version", [1, 22])
@pytest.mark.parametrize("sexes", [1, -1, 2])
def test_when_and_how_many_spawn_is_found_from_the_ssb(sexes, version, tmp_path):
    catches = (30_000.0, 12_000.0, 3000.0, 3000.0, 5000.0, 4000.0)
    run = Invented(range(2001, 2007), sexes=sexes, spawning_time=0.8, catches=catches)
    (tmp_path / "Report.sso").write_text(Writer(run, version).text(), encoding="utf-8")
    future, _ = run_of(tmp_path)
    np.testing.assert_allclose(future["history_ssb"], [y["ssb"].sum() for y in run.history], 3e-5)
    assert float(future["unfished"]) == pytest.approx(run.unfished, rel=3e-5)


@pytest.mark.parametrize("moving", [0.0, 0.1])
def test_with_no_section_on_movement_none_move_and_a_mismatch_is_warned_of(moving, tmp_path):
    run = replace(RUNS["divided"], moving=moving)
    (tmp_path / "Report.sso").write_text(Writer(run).text(("MOVEMENT",)), encoding="utf-8")
    future, warnings = run_of(tmp_path)
    assert ("such as movement" in warnings) == bool(moving)
    if not moving:
        assert_is_the_run(future, run)


@pytest.mark.parametrize(
    ("label", "is_named"),
    [
        ("SR_BH_steep_BLK1repl_2010", True),
        ("SR_LN(R0)_ENV_add", True),
        ("SR_regime_BLK2add_2004", False),
    ],
)
def test_a_curve_that_changes_over_time_is_warned_of(label, is_named, tmp_path):
    report = saved(
        tmp_path, change=lambda t: t.replace("autocorr 0\n", f"autocorr 0\n7 {label} 0.4\n")
    )
    assert (label in run_of(report)[1]) == is_named


def with_rows(text, pattern, other):
    """With the lines that match taken from another report."""
    new = iter(re.findall(rf"(?m)^{pattern}.*$", other))
    return re.sub(rf"(?m)^{pattern}.*$", lambda _: next(new), text)


def test_the_future_has_the_benchmarks_selectivity_and_not_its_mean_over_other_years(tmp_path):
    past, later = (
        Invented(YEARS, fleets=(Fleet("all", l50), Fleet("survey", l50 - 30.0, month=2.0)))
        for l50 in (90.0, 150.0)
    )
    text = with_rows(Writer(past).text(), r"(?:Lsel|Dead|Keep) \d 2002 ", Writer(later).text())
    (tmp_path / "Report.sso").write_text(text, encoding="utf-8")
    rule, keys = {"type": "constant_catch", "catch": 0.0}, {"output": {"observations": True}}
    future, _ = run_of(tmp_path, rule=rule, **keys)
    points = [float(future[name]) for name in ("msy", "b_msy")]
    np.testing.assert_allclose(points, later.equilibrium(later.effort_at_msy), 1e-4)
    (tmp_path / "same.sso").write_text(Writer(past).text(), encoding="utf-8")
    same, _ = run_of(tmp_path / "same.sso", rule=rule, **keys)
    np.testing.assert_allclose(future["index.survey"], same["index.survey"], rtol=1e-9)


def test_a_benchmarks_selectivity_at_age_is_that_of_its_asel(tmp_path):
    def spared(text):
        return re.sub(r"(?m)^(Asel [12] 2002 .* label)( 1){4}", r"\1 0 0 0 0", text)

    future, _ = run_of(saved(tmp_path, change=spared), output={"at_age": True})
    assert not future["f_at_age"][:, :4].any() and future["f_at_age"][:, 4:].all()


def test_the_future_has_the_benchmarks_weights(tmp_path):
    def lighter(text):
        head, rest = text.split("\nBIOMASS_AT_AGE")
        return f"{head}\nBIOMASS_AT_AGE" + re.sub(
            r"(2020 B TIME)( \S+){13}", r"\1" + " 1" * 13, rest, count=2
        )

    stock = {"maturity": {"l50": 140.0, "l95": 140.0 + 10.0 * np.log(19.0)}}
    points = mse.reference_points(study(saved(tmp_path, change=lighter), stock=stock))
    assert points["unfished"] == pytest.approx(RUNS["plain"].unfished, rel=3e-5)


def test_two_observations_in_a_season_are_two_series(tmp_path):
    def twice(text):
        return re.sub(r"(?m)^(4 survey 1 \d+ 1) 1 2 (.*)$", r"\g<0>\n\1 2 11 \2", text)

    read = mse.check(study(saved(tmp_path, change=twice))).read
    assert all(f"survey_season1_part{part} (11 values to 2020" in read for part in (1, 2))


def test_a_value_that_is_a_mean_of_years_does_not_change_the_catchability(tmp_path):
    def pooled(text):
        row = r"(?m)^(4 survey 1 2020( \S+){6}) \S+(( \S+){3}) _ 1$"
        return re.sub(row, r"\1 9\3 end_SuprPer 1", text)

    keys = {"observation": {"indices": {"survey": {"cv": 0.0}}}, "output": {"observations": True}}
    (usual, _), (future, _) = (
        run_of(saved(tmp_path / name, change=change), **keys)
        for name, change in (("a", str), ("b", pooled))
    )
    assert "end_SuprPer" in (tmp_path / "b/Report.sso").read_text(encoding="utf-8")
    np.testing.assert_allclose(future["index.survey"], usual["index.survey"], rtol=2e-5)


def test_a_fleet_keeps_a_name_that_looks_like_a_blank(tmp_path):
    report = saved(tmp_path, change=lambda text: text.replace("longline", "NA"))
    assert "its fleets NA and coastal" in mse.check(study(report)).read


@pytest.mark.parametrize(
    "without",
    [
        ("AGE_LENGTH_KEY",),
        ("Biology_at_age_in_endyr", "BIOMASS_AT_AGE"),
        ("DERIVED_QUANTITIES", "INDEX_2"),
    ],
)
def test_what_can_be_done_without_may_be_absent(without, tmp_path):
    assert_is_the_run(run_of(saved(tmp_path, "divided", without=without))[0], RUNS["divided"])


SAVINGS = {
    "Report.sso.gz": lambda text: gzip.compress(text.encode()),
    "REPORT.SSO": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Report.sso": lambda text: gzip.compress(text.replace("\n", " \r").replace(" ", "\t").encode()),
    "base_Report.sso": lambda text: text.encode("utf-16"),
    "run.txt": lambda text: ("#V3.30.22 \xe9\n" + text).encode("cp1252"),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_a_report_reads_alike_however_it_was_saved(name, tmp_path):
    (tmp_path / name).write_bytes(SAVINGS[name](text_of()))
    (tmp_path / "CompReport.sso").write_text("other", encoding="utf-8")
    for path in (tmp_path / name, tmp_path)[: 1 + (name != "run.txt")]:
        assert_is_the_run(run_of(path)[0], RUNS["plain"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.replace("Function: 3", "Function: 7"), r"curve 7 \(survival\).*recruitment ="),
        (lambda t: t.replace("Function: 3", "Function: 6"), "curve 6"),
        (lambda t: t.replace("FracFemale_GP_1", "Herm_Infl_age"), "hermaphroditism"),
        (lambda t: t.replace("Durations: 0.25 0.5 0.25", "Durations: 0.25"), "seasons as years"),
        (lambda t: t.replace("#V3.30.22", "#V3.24Z"), "Stock Synthesis 3.24"),
        (lambda t: t[: t.index("\nNUMBERS_AT_AGE")], "no section NUMBERS_AT_AGE, or is cut short"),
        (lambda t: t[: t.index("\nBIOMASS_AT_AGE") - 900], "no usable numbers for yr 20"),
        (lambda t: t.replace("\nLEN_SELEX", "\nOTHER"), "north discards fish.*LEN_SELEX"),
        (lambda t: re.sub(r"(2010 B TIME \S+) \S+", r"\1 oops", t), r"line \d+: 'oops' is not a"),
        (lambda t: "year,catch\n2001,3\n", "not the report of a Stock Synthesis run"),
    ],
)
def test_what_cannot_be_represented_or_read_is_refused_by_name(change, message, tmp_path):
    with pytest.raises(mse.InputError, match=rf"Report\.sso.*{message}"):
        mse.check(study(saved(tmp_path, "divided", change=change)))


def test_a_key_that_is_cut_short_is_not_taken_for_a_whole_one(tmp_path):
    def cut(text):
        return text[: text.index("Seas: 1 Sub_Seas: 2")]

    run = Invented(YEARS, fleets=(Fleet("all", 110.0, keeps_from=120.0),))
    (tmp_path / "Report.sso").write_text(cut(Writer(run).text()), encoding="utf-8")
    assert_is_the_run(run_of(tmp_path)[0], run)


def test_the_wrong_file_of_a_run_is_named_as_such(tmp_path):
    (tmp_path / "data.ss").write_text("#V3.30.22\n1971\n", encoding="utf-8")
    for path in (tmp_path, tmp_path / "data.ss"):
        with pytest.raises(mse.InputError, match=r"is the input of a Stock.*Report\.sso"):
            mse.check(study(path))
    with pytest.raises(mse.InputError, match="is a Stock Synthesis report, and no table"):
        mse.assess(saved(tmp_path), "production")


def test_a_curve_that_is_lacking_can_be_replaced(tmp_path):
    report = saved(tmp_path, change=lambda text: text.replace("Function: 3", "Function: 6"))
    stock = {"recruitment": {"type": "beverton_holt", "steepness": 0.8}}
    points = mse.reference_points(study(report, stock=stock))
    assert points["b_msy"] == pytest.approx(
        RUNS["plain"].equilibrium(RUNS["plain"].effort_at_msy)[1], 1e-4
    )


@pytest.mark.parametrize(
    ("code", "second", "recruits"),
    [
        (2, 0.9, lambda x: x * np.exp(0.9 * (1 - x))),
        (4, 0.9, lambda x: 1.0),
    ],
)
def test_other_curves_are_those_of_stock_synthesis(code, second, recruits, tmp_path):
    def change(text):
        return text.replace("Function: 3", f"Function: {code}").replace(
            "steep 0.8", f"steep {second}"
        )

    run = RUNS["plain"]
    table = study(saved(tmp_path, change=change), stock=QUIET, years=1, output={"at_age": True})
    future = mse.run(table, jobs=1).data.isel(scenario=0, procedure=0, replicate=0, year=0)
    expected = run.r0 * recruits(float(future["ssb"]) / run.unfished)
    assert float(future["numbers"][0]) == pytest.approx(expected, rel=2e-5)


def test_a_mismatch_is_warned_of_and_the_future_starts_from_the_report(tmp_path):
    def still(text):
        start, end = text.index("\nMOVEMENT"), text.index("\nTIME_SERIES")
        return text[:start] + text[start:end].replace(" 0.1", " 0.6") + text[end:]

    future, warnings = run_of(saved(tmp_path / "a", "divided", change=still))
    right, _ = run_of(saved(tmp_path / "b", "divided"))
    assert re.search(r"SSB differs from the report's by up to [\d.]+%, in 200\d to 2020", warnings)
    drift = abs(float(future["history_ssb"][-1] / right["history_ssb"][-1]) - 1)
    assert (
        abs(float(future["ssb"][0] / right["ssb"][0]) - 1) < 0.5 * drift
    )  # one year's error, not all


def test_the_limit_on_size_holds_for_what_a_compressed_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_REPORT", 2**20)
    for name, content in {"a.sso.gz": b"#" * 2**21, "b.sso.gz": b"\n" * 2**16}.items():
        (tmp_path / name).write_bytes(gzip.compress(text_of().encode() + content))
        with pytest.raises(mse.InputError, match="more than the limit of 1 MB"):
            mse.check(study(tmp_path / name))
    (tmp_path / "c.sso.gz").write_bytes(gzip.compress(text_of().encode())[:-500])
    with pytest.raises(mse.InputError, match="cut short or damaged"):
        mse.check(study(tmp_path / "c.sso.gz"))


def test_the_shipped_runs_are_what_the_script_writes():
    def numbers(text):
        return np.array(re.findall(r"(?<!\S)-?\d[\d.e+-]*(?!\S)", text), dtype=float)

    for name, text in billfish().items():
        shipped = gzip.decompress((DATA / f"invented_billfish/{name}/Report.sso.gz").read_bytes())
        np.testing.assert_allclose(numbers(shipped.decode()), numbers(text), rtol=1e-4, atol=1e-12)


@needs_shared
@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("big_skate", (2524.55, 944.409, 702.689)),
        ("southern_hake", (244302, 43475.8, 16819.1)),
        ("two_areas", (98944, 30142, 6859.85)),
    ],
)
def test_real_runs(name, points):
    folder = SHARED / "data/synthesis" / name
    future, warnings = run_of(folder, years=500)
    series = pd.read_csv(folder / "series.csv")
    theirs = {
        "ssb": "ssb",
        "catch": "dead_catch",
        "landings": "retained_catch",
        "recruits": "recruits",
    }
    for ours, column in theirs.items():
        if f"history_{ours}" in future:
            np.testing.assert_allclose(future[f"history_{ours}"], series[column], rtol=1e-4)
    np.testing.assert_allclose([future[key] for key in ("unfished", "b_msy", "msy")], points, 1e-3)
    assert float(future["ssb"][-1]) == pytest.approx(float(future["b_msy"]), rel=1e-6)
    assert ("those of a proxy" in warnings) == (name == "two_areas")
    assert "differs from the report's" not in warnings
