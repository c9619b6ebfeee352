import re

import pytest

import mse
from tests.support import FAULTS
from tests.synthesis import study

M_BLOCK, LAMBDA_ZERO = FAULTS / "m-block", FAULTS / "lambda-zero"


def changed(folder, tmp_path, pattern, replacement):
    text, count = re.subn(pattern, replacement, (folder / "Report.sso").read_text(encoding="utf-8"))
    assert count == 1
    (tmp_path / "Report.sso").write_text(text, encoding="utf-8")
    return study(tmp_path / "Report.sso")


def test_an_older_report_has_its_m_by_year_in_the_z_with_no_fishing():
    points = mse.reference_points(M_BLOCK / "check.toml")
    assert points["b_loss"] == pytest.approx(650, abs=0.5)
    assert not points.warnings


def test_a_history_that_does_not_replay_is_refused(tmp_path):
    without_m_by_year = changed(M_BLOCK, tmp_path, "Z_AT_AGE_Annual_1", "UNKNOWN report:99")
    with pytest.raises(mse.InputError, match=r"SSB differs from the report's .* Run it again"):
        mse.check(without_m_by_year)


def test_an_index_that_the_run_gave_no_weight_is_not_used():
    results = mse.run(LAMBDA_ZERO / "loop.toml", set={"years": 3}, replicates=5, jobs=1)
    assert [name for name in results.data if name.startswith("index.")] == ["index.trawl"]
    assert "Not used: pots (the run gave it no weight" in results.data.attrs["read"]
    assert results.summary["fit_failure_rate"][0] == 0.0


def test_an_index_with_an_offset_is_set_aside_by_name(tmp_path):
    offset = changed(LAMBDA_ZERO, tmp_path, r"6 SR_autocorr 0", r"\g<0>\n7 Q_offset_trawl(2) 0.5")
    assert "trawl (its Q_offset" in mse.check(offset).read
