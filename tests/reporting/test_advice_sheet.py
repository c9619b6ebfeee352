"""ICES's rounding, and the changes of a published sheet."""

import math
import re

import pytest

from mse.analyses.advice.scenarios import CatchScenario, Outcome, Terms, as_row
from mse.reporting.advice_sheet import ices_rounded, whole
from tests.support import SHARED, needs_shared

GUIDELINE = {0.35776: "0.36", 0.202: "0.20", 0.12665: "0.127", -1.482: "-1.48", 9.546: "9.5"}
CARRIES = {0.1996: "0.200", 9.96: "10", 0.0996: "0.10", 99.6: "100", 0.996: "1.0", 19.99: "20.0"}
HALVES = {0.225: "0.23", 0.285: "0.29", -2.45: "-2.5", 1.005: "1.01", 0.22499999999998: "0.23"}
EDGES = {0.0: "0", -100.0: "-100", 584.0: "580", 2449.0: "2,400", 3e-5: "0.000030", math.nan: ""}


@pytest.mark.parametrize(("value", "text"), (GUIDELINE | CARRIES | HALVES | EDGES).items())
def test_f_and_percentages_have_three_figures_if_the_first_is_one(value, text):
    assert ices_rounded(value) == text


def test_catches_are_whole_and_a_half_goes_up():
    assert [whole(value) for value in (39158.5, 0.4, -1e-12, 2.5)] == ["39,159", "0", "0", "3"]


@needs_shared
def test_the_changes_are_those_of_the_sheet_for_sandeel_in_area_2r_in_2025():
    text = (SHARED / "data/ices_today/README.md").read_text(encoding="utf-8")
    text = text.replace(",", "").replace("\N{MINUS SIGN}", "-")
    ssb, quota = map(float, re.search(r"SSB in 2025 (\d+).* quota (\d+)", text).groups())
    for line in text.strip().splitlines()[-3:]:
        catch, f, ssb_next, *changes = map(float, line.split("|")[2:-1])
        scenario = CatchScenario("", "", Outcome(catch, catch, f, f, ssb, ssb_next, math.nan))
        row = as_row(scenario, Terms(2025, "catch", {}, quota, math.nan, has_ages=True))
        assert [round(row["ssb_change"]), round(row["tac_change"])] == changes
