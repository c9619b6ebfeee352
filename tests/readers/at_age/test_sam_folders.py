"""The folders of today's ICES assessments are read whole, and with no false alarm."""

import pytest

from tests.readers.stocks import read_for_sam
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
FOLDERS = SHARED / "data/ices_today/sam"


@pytest.mark.parametrize(
    ("stock", "weights", "fleets"),
    [("spring_herring", 927, 0), ("cod2021", 340, 0), ("baltic_herring", 0, 5)],
)
def test_a_working_groups_folder_is_read_with_no_warning(stock, weights, fleets):
    data = read_for_sam(FOLDERS / stock)
    table = data.assumed.weight_table
    assert (len(table.weights) if table else 0, len(data.catch_fleets)) == (weights, fleets)
    assert not data.diagnostics
