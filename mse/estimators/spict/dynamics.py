"""SPiCT's growth and reference points. The arithmetic serves arrays and `Expression`s alike."""

from typing import Any, NamedTuple

import numpy as np


class SpictParameters(NamedTuple):
    """The first parameters of the model."""

    log_f_msy: Any  # the deterministic F at MSY, which a search can bound as it cannot m
    log_k: Any
    log_n: Any  # Pella and Tomlinson's shape
    log_sd_b: Any  # of the process error in biomass, over a year
    log_sd_f: Any  # of the random walk in F
    log_sd_c: Any  # of the error in a catch

    @property
    def p(self) -> Any:
        return np.exp(self.log_n) - 1.0

    @property
    def log_r(self) -> Any:
        return self.log_f_msy + self.log_n

    @property
    def log_m(self) -> Any:
        """The deterministic MSY."""
        return self.log_f_msy + self.log_k - self.log_n / self.p

    def drift(self, log_b: Any, f: Any) -> Any:
        """The expected change in ln B in a year."""
        rate, p = np.exp(self.log_r) / self.p, self.p
        growth = rate * (1.0 - np.exp(p * (log_b - self.log_k)))
        return growth - 0.5 * np.exp(2.0 * self.log_sd_b) - f

    def deterministic_points(self) -> dict[str, Any]:
        msy, f_msy = np.exp(self.log_m), np.exp(self.log_f_msy)
        return {"msy": msy, "b_msy": msy / f_msy, "f_msy": f_msy}

    def points(self) -> dict[str, Any]:
        """The stochastic reference points, which much process error can make negative."""
        msy, b_msy, f = self.deterministic_points().values()
        variance, p = np.exp(2.0 * self.log_sd_b), self.p
        square = (2.0 - f) * (2.0 - f)
        return {
            "msy": msy * (1.0 - 0.5 * (p + 1.0) * variance / (f * (2.0 - f))),
            "b_msy": b_msy * (1.0 - variance * (1.0 + 0.5 * f * (p - 1.0)) / (f * square)),
            "f_msy": f - p * variance * (1.0 - f) / square,
        }


STOCK_PARAMETERS = len(SpictParameters._fields)
# The places of some of them.
LOG_F_MSY, LOG_K, LOG_SD_B, LOG_SD_C = map(
    SpictParameters._fields.index, ("log_f_msy", "log_k", "log_sd_b", "log_sd_c")
)
