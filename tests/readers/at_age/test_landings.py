"""The landed part of a catch at age, however the data give it."""

import numpy as np
import pandas as pd
import pytest

from mse.core.requests import AgeRequest
from mse.readers.at_age.data import read_age_data
from tests.support import SHARED, needs_shared

YEARS = range(2001, 2009)
GROWTH = np.linspace(1.0, 1.3, 8)[:, None]
LANDINGS, DISCARDS = (
    GROWTH * [10.0, 60.0, 50.0, 30.0, 12.0],
    GROWTH**2 * [90.0, 30.0, 5.0, 2.0, 1.0],
)
LANDED, DISCARDED = np.array([0.4, 0.9, 1.6, 2.4, 3.3]), np.array([0.2, 0.5, 1.0, 1.5, 2.0])
CATCH = LANDINGS + DISCARDS
WHOLE = {"catch": CATCH, "catch_weight": (LANDINGS * LANDED + DISCARDS * DISCARDED) / CATCH}
PARTS = {"landings": LANDINGS, "discards": DISCARDS}
FORMS = {
    "parts": PARTS | {"landings_weight": LANDED, "discards_weight": DISCARDED},
    "share": WHOLE | {"landed_share": LANDINGS / CATCH, "landed_weight": LANDED},
    "numbers for the share": WHOLE | {"landed_share": LANDINGS, "landed_weight": LANDED},
    "catch and landings": WHOLE | {"landings": LANDINGS, "landings_weight": LANDED},
}


def read(tables, **request):
    tables = tables | {"weight": LANDED, "maturity": 1.0, "natural_mortality": 0.2}
    frames = {
        name: pd.DataFrame(np.broadcast_to(values, CATCH.shape), columns=range(1, 6)).assign(
            year=YEARS
        )
        for name, values in tables.items()
    }
    return read_age_data(frames, AgeRequest(**request)).data


@pytest.mark.parametrize("plus_group", [None, 3])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_landings_whatever_the_plus_group(form, plus_group):
    data = read(FORMS[form], plus_group=plus_group)
    np.testing.assert_allclose(data.landings[0], LANDINGS @ LANDED)
    np.testing.assert_allclose(data.discards[0], DISCARDS @ DISCARDED)
    by_age = data.catch_at_age * data.biology.catch_weight * data.retention.landed_share
    np.testing.assert_allclose(by_age.sum(axis=2), data.landings)
    assert "Not used" not in data.ledger.statement and not data.diagnostics


def test_a_catch_that_is_all_landed_has_no_parts():
    assert read(WHOLE | {"landed_share": 1.0}).landings is None and read(WHOLE).retention is None


def test_what_is_filled_in_or_cut_is_said():
    share = LANDINGS / CATCH
    share[2, 1], share[4, 3] = np.nan, 1.2
    data = read(WHOLE | {"landed_share": share})
    assert data.retention.retention[0, 2, 1] == pytest.approx(share[1, 1])
    assert data.retention.retention[0, 4, 3] == 1.0
    assert "2003" in str(data.diagnostics[0]) and "the nearest year" in str(data.diagnostics[0])
    assert "2005" in str(data.diagnostics[1]) and "more is landed than caught" in str(
        data.diagnostics[1]
    )
    assert "no weights of their own" in data.ledger.statement


def test_landed_weights_in_another_unit_are_doubted():
    assert "Check their unit" in str(
        read(FORMS["share"] | {"landed_weight": 1000 * LANDED}).diagnostics[0]
    )


@needs_shared
def test_plaices_landings_are_those_of_its_table_of_tonnage():
    lines = (SHARED / "data/plaice/ple4-LATON.txt").read_text(encoding="utf-8").splitlines()[5:]
    data = read_age_data(SHARED / "data/plaice").data
    np.testing.assert_allclose(data.landings[0], np.loadtxt(lines), rtol=1e-3)
