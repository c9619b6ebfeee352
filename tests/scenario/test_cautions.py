import pytest

import mse
from tests.support import POOL, SCENARIOS, SURVEY, noisy, scenario

SOUND = scenario(noisy(POOL), procedure={"estimator": {"type": "perfect"}}, observation=SURVEY)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observation.catch_bias": 0.2}, "For 20% unreported, write 0.8"),
        (
            {"operating_model": POOL},
            "no verdict or tuning until the study gives operating_model.sigma",
        ),
        ({"operating_model.initial_depletion": 0.05}, "starts below performance.collapse"),
    ],
)
def test_a_likely_slip_gets_one_warning(changes, message):
    [warning] = mse.check(SOUND, set=changes).warnings
    assert message in warning


@pytest.mark.parametrize("study", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_studies_have_none(study):
    """But catch-only methods always warn, and little_data tries chr outside its range on purpose."""
    meant = ("In dcac:", "In dbsra:", "In catch_msy:", "In chr:") * (study.stem == "little_data")
    warnings = mse.check(study).warnings
    assert all(warning.startswith(("In the stock's fit", *meant)) for warning in warnings)


def test_a_percentage_for_a_share_is_refused():
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.check(SOUND, set={"performance.objectives.risk3.max": 5})
    with pytest.raises(mse.InputError, match=r"For 5% write 0\.05"):
        mse.tune(SOUND, procedure="a", vary="rule.f_msy", between=(0, 1), target="risk3=5")
