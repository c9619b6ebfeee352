import numpy as np
import pytest

import mse
from mse.reporting.browser import digest
from mse.reporting.card import ReportCard
from tests.support import POOL, noisy, scenario


def test_the_noise_of_a_difference_between_close_settings_survives_in_a_large_page(monkeypatch):
    monkeypatch.setattr(digest, "_FEW_CELLS", 1)
    rule = {"type": "hockey_stick", "f": 0.2, "trigger": {"biomass": 300.0}}
    sweep = {"procedures.a.rule.f": np.linspace(0.1, 0.3, 21).tolist()}
    results = mse.run(scenario(noisy(POOL), rule, replicates=50, sweep=sweep), jobs=1)
    packed = digest.Digests(ReportCard(results)).of("mean_catch")
    along, chords = packed.arrays["along"].astype(float), packed.chords["chords"]
    catches = results["catch"].mean("year").to_numpy()[:, 0]
    expected = np.std(catches[:, None] - catches, axis=-1) * np.sqrt(50)
    lengths = np.sqrt((along - along.T) ** 2 + along * along.T * chords**2)
    assert (along > 0).all() and np.triu(lengths) == pytest.approx(np.triu(expected), rel=1e-4)
