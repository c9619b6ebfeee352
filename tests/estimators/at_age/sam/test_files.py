"""SAM's own files mean here what they mean to SAM, in an assessment, a study and advice."""

import shutil

import numpy as np
import pytest

import mse
from tests.reference.state_space import SURVEY_TIME, simulate_sam
from tests.support import FAULTS, SHARED, needs_shared, simulate

WEIGHTS = "matrix(rep(c(rep(1, 19), rep(0.001, 5)), 7), nrow = 24)"
RULE = {"type": "constant_f", "f": 0.3}


def assess(source, **options):
    return mse.assess(source, "sam", retrospective=0, **options)


def changed(case, folder, file, old, new):
    shutil.copytree(FAULTS / case, folder, dirs_exist_ok=True)
    text = (folder / file).read_text(encoding="utf-8")
    assert old in text
    (folder / file).write_text(text.replace(old, new), encoding="utf-8")
    return folder


def advised(data, **options):
    procedure = {"estimator": {"type": "sam", **options}, "rule": RULE}
    return mse.advise({"procedures": {"p": procedure}}, procedure="p", data=data).advice


def test_a_blank_oldest_age_does_not_hand_its_plus_group_to_the_age_before():
    assert assess(FAULTS / "sam-blank-last-age")["ssb"] == pytest.approx(137_714, rel=1e-4)


@pytest.mark.parametrize("ages", ["-2 -2", "-3 -3"])
def test_any_negative_age_marks_an_index_of_ssb(tmp_path, ages):
    folder = changed("sam-biomass-fleet-dropped", tmp_path, "survey.dat", "-3 -3", ages)
    assert assess(folder)["ssb"] == pytest.approx(153_658, rel=1e-4)


def test_a_survey_may_have_a_name_that_looks_like_a_comment(tmp_path):
    fit = assess(FAULTS / "sam-hash-name")
    plain = assess(changed("sam-hash-name", tmp_path, "survey.dat", "#Q1", "Q1\n# a comment"))
    assert fit["ssb"] == plain["ssb"]
    assert set(fit.fits["series"]) == {"catch", "#Q1"} and "Q1" in set(plain.fits["series"])


def test_the_weights_in_a_catch_file_are_used():
    assert assess(FAULTS / "sam-weight-attribute")["f"] == pytest.approx(0.382, abs=5e-4)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("cn.dat", "@weight", "@cov", r"cn\.dat, line 30: @cov cannot be used"),
        ("cn.dat", WEIGHTS, "system('ls')", "@weight has a value that cannot be read"),
        (
            "cn.dat",
            WEIGHTS,
            "rep(1, 24)",
            "has 24 values, but needs one for each of .* 24 years by 7",
        ),
        ("cn.dat", "nrow = 24", "nrow = 7", "has 7 by 24 values"),
        ("cn.dat", "0.001", "0", "@weight must be finite and above 0"),
        ("survey.dat", "Spring", "#'@weight\n#' 2\nSpring", r"survey\.dat, line 3: @weight cannot"),
    ],
)
def test_an_attribute_that_cannot_be_used_is_refused_by_name(tmp_path, file, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        assess(changed("sam-weight-attribute", tmp_path, file, old, new))


def test_ages_that_are_pooled_must_share_their_weight(tmp_path):
    folder = changed("sam-weight-attribute", tmp_path, "cn.dat", WEIGHTS, "rep(1:7, each = 24)")
    with pytest.raises(mse.InputError, match="differs in 1999 between the ages that are pooled"):
        assess(folder, plus_group=6)


def test_advice_with_no_operating_model_finds_the_configuration_and_the_weights(tmp_path):
    folder = shutil.copytree(FAULTS / "sam-weight-attribute", tmp_path / "stock")
    (folder / "model.cfg").write_text("$fbarRange\n2 3\n$corFlag\n0\n", encoding="utf-8")
    forecast = assess(folder, project=[{"f_multiple": 1.0}, {"f": RULE["f"]}]).tables["forecast"]
    assert advised(folder) == pytest.approx(forecast["catch"][1], rel=2e-3)


def test_a_study_has_the_fbar_of_its_configuration_and_the_biology_of_its_surveys_year(tmp_path):
    table, _ = simulate_sam(3)
    table["weight"] *= np.where(table["year"] == 2021, 0.8, 1.0)
    table.to_csv(tmp_path / "cod.csv", index=False)
    (tmp_path / "cod.cfg").write_text("$fbarRange\n1 2\n", encoding="utf-8")
    options = {"config": str(tmp_path / "cod.cfg"), "seasons": {"index_survey": [SURVEY_TIME] * 2}}
    stock = {"type": "age_structured", "data": str(tmp_path / "cod.csv"), "uncertainty": "none"}
    stock |= {
        "fit": {"type": "sam", **options},
        "recruitment": {"type": "hockey_stick", "fit": True},
    }
    run = simulate(stock, RULE, years=1, replicates=1)
    series = assess(tmp_path / "cod.csv", **options).series
    np.testing.assert_allclose(run.history_f.squeeze(), series["f"][:-1], rtol=1e-6)
    assert float(run.ssb.squeeze()) == pytest.approx(series["ssb"].iloc[-1])


@needs_shared
def test_a_study_of_the_2018_cod_starts_from_the_published_f_and_ssb():
    stock = {"type": "age_structured", "data": str(SHARED / "data/cod2018"), "fit": {"type": "sam"}}
    stock |= {"uncertainty": "none", "recruitment": {"type": "hockey_stick", "fit": True}}
    run = simulate(stock, RULE, years=1, replicates=1)
    assert float(run.history_f.squeeze()[-1]) == pytest.approx(0.444, abs=5e-4)
    assert float(run.ssb.squeeze()) == pytest.approx(118_387, rel=1e-4)
