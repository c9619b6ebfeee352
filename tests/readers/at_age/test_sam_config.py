"""A model.cfg says what the data mean, and is refused for all that it asks in vain."""

import re

import numpy as np
import pytest

import mse
from mse.core.reading import Reading
from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from mse.readers.at_age.sam_config import read_config
from mse.readers.requests import read_request
from tests.readers.stocks import aged, read_for_sam, write_config, write_fleets, write_sam

STOCK = aged()
TONNES = (STOCK["cn"] * STOCK["cw"]).sum(axis=1)
TAG_ROWS = {"keyVarObs": "0 0\n1 1\n-1 -1", "obsCorStruct": '"ID" "AR" "ID"'}


def with_index(folder, treatment, values=TONNES, age=-1, **tables):
    write_sam(folder, STOCK | tables)
    write_fleets(folder / "survey.dat", {"survey": STOCK["survey"], "yearly": values.to_frame(age)})
    return write_config(folder, keyBiomassTreat=f"-1 -1 {treatment}")


def test_entries_that_are_off_are_accepted_as_sam_writes_them(tmp_path):
    off = {
        **{"keyLogFmu": "-1 -1\n-1 -1", "keyLogFbound_kappa": "-1 NA", "keyLogFseason": "-1 -1"},
        **{"seasonTimes": "0 1", "isFishingSeason": 1, "seasonFirstYear": "-Inf", "keyVarLogP": ""},
        **{"obsCorStruct": '"ID" "US" "NA" NA <NA>', "fracMixN": "0.0 0", "keyXtraSd": ""},
    }
    config = read_config(write_config(tmp_path, **off) / "model.cfg")
    assert config.entries["obsCorStruct"].words == ["ID", "US", "NA", "NA", "NA"]


def test_all_that_is_out_of_scope_is_named_at_once(tmp_path):
    entries = {
        **{"corFlag": "2 4", "stockRecruitmentModelCode": 63, "obsLikelihoodFlag": '"LN" "ALN"'},
        **{"fracMixF": 0.1, "initState": 1, "logNMeanAssumption": "0 1", "matureModel": 3},
        **{"keyVarLogP": "0 1", "keyLogFmu": "0 1", "seasonTimes": "0 0.5 1", "keyNew": 1},
    }
    with pytest.raises(mse.InputError) as error:
        read_config(write_config(tmp_path, **entries, **TAG_ROWS) / "model.cfg")
    assert re.findall(r"line \d+: (\w+)", str(error.value)) == [*entries, "keyVarObs"]


def test_a_row_for_tags_is_refused_by_that_name(tmp_path):
    with pytest.raises(mse.InputError, match="cannot fit tags"):
        read_for_sam(write_config(write_sam(tmp_path, STOCK), **TAG_ROWS))


@pytest.mark.parametrize(
    ("treatment", "kind"), [(1, "catch"), (5, "total_biomass"), (10, "effort")]
)
def test_only_sam_gets_an_index_that_is_not_of_ssb(tmp_path, treatment, kind):
    data = read_for_sam(with_index(tmp_path, treatment))
    assert data.indices["yearly"].kind == kind
    assert ("yearly" in data.biomass_indices()) == (treatment == 5)
    others = read_age_data(tmp_path).data
    assert list(others.indices) == ["survey"] and "yearly (it measures" in others.ledger.unused


def test_any_negative_age_is_an_index_of_ssb_if_the_configuration_says_so(tmp_path):
    assert read_age_data(with_index(tmp_path, 0, age=-2)).data.indices["yearly"].kind == "ssb"


def test_kinds_that_cannot_be_matched_with_the_surveys_are_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"keyBiomassTreat has 4 values.* It needs 3"):
        read_age_data(with_index(tmp_path, "10 -1"))


def test_a_total_catch_stands_in_for_last_years_with_no_catch_at_age(tmp_path):
    with_index(tmp_path, 3, TONNES.loc[2015:], cn=STOCK["cn"].loc[:2014])
    data = read_for_sam(tmp_path)
    assert data.early is None and np.isnan(data.catch_at_age[0, -2:]).all()
    np.testing.assert_allclose(data.catch[0], TONNES)
    (tmp_path / "weights.csv").write_text("fleet,year,age,weight\nyearly,2015,,2\n")
    with pytest.raises(mse.InputError, match="line 2: yearly stands in for the catch at age"):
        read_for_sam(tmp_path)


def test_zeros_in_a_year_with_a_total_catch_are_no_closure_for_any_method(tmp_path):
    catch = STOCK["cn"].copy()
    catch.loc[[2005, 2010]] = 0.0
    with_index(tmp_path, 3, TONNES.loc[2010:2010], cn=catch)
    for_sam = read_request(AgeRequest(for_sam=True), tmp_path, Reading(accept={"catch": [2005]}))
    for data in for_sam, read_age_data(tmp_path).data:
        assert not data.catch_at_age[0, 4].any() and np.isnan(data.catch_at_age[0, 9]).all()


def test_a_total_catch_needs_the_catch_weights_of_its_years(tmp_path):
    short = {name: STOCK[name].loc[:2014] for name in ("cn", "cw")}
    with pytest.raises(mse.InputError, match=r"cw\.dat has no value for 2015 and 2016"):
        read_for_sam(with_index(tmp_path, 3, TONNES.loc[2015:], **short))


@pytest.mark.parametrize(
    ("file", "option", "part"),
    [
        ("sw", "stockWeightModel", "weight"),
        ("cw", "catchWeightModel", "catch_weight"),
        ("mo", "matureModel", "maturity"),
        ("nm", "mortalityModel", "natural_mortality"),
    ],
)
def test_a_process_keeps_its_gaps_which_nothing_else_may_have(tmp_path, file, option, part):
    table = STOCK[file].copy()
    table.loc[:2003], table.loc[2010, 4] = np.nan, np.nan
    survey = STOCK["survey"].reindex(range(2001, 2018), method="ffill")
    write_sam(tmp_path, STOCK | {file: table, "survey": survey})
    with pytest.raises(mse.InputError, match=f"{file}.dat has no value for 2001 to 2003"):
        read_for_sam(tmp_path)
    data = read_for_sam(write_config(tmp_path, **{option: 1})).with_early()
    np.testing.assert_array_equal(data.observed_biology[part][0], table.reindex(survey.index))
    assert data.assumed.biology_ahead == {part: 0}
    assert np.isfinite(data.biology).all() and not data.diagnostics
    with pytest.raises(mse.InputError, match=f"{file}.dat has no value"):
        read_age_data(tmp_path)
