import numpy as np
import pytest

import mse
from tests.support import FAULTS

STUDY = FAULTS / "fleet-share/s.toml"


@pytest.mark.parametrize("shape", [{}, {"operating_model.seasons": 2}], ids=["plain", "seasonal"])
def test_a_fleet_with_no_share_takes_what_the_others_leave(shape):
    assert mse.reference_points(STUDY, set=shape)["msy"] == pytest.approx(2798, abs=0.5)


@pytest.mark.parametrize(("share", "taken"), [(0.8, 0.8), (3.0, 0.75)])
def test_a_share_below_one_is_a_part_and_one_above_it_a_weight(share, taken):
    changes = {"operating_model.seasons": 2, "operating_model.fleets.seine.share": share}
    results = mse.run(STUDY, set=changes | {"output.by_fleet": True, "years": 1}, jobs=1)
    np.testing.assert_allclose(results["fleet_catch.seine"], taken * 3000.0)


@pytest.mark.parametrize("share", [80.0, 1.0])
def test_a_share_that_leaves_the_other_fleet_next_to_nothing_is_refused(share):
    with pytest.raises(mse.InputError, match=r"fleets: .* Write 40% as 0\.4"):
        mse.check(STUDY, set={"operating_model.fleets.seine.share": share})
