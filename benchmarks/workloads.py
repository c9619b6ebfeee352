"""The speed workloads and their budgets, in ticks per replicate and projected year."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

STOCK = {
    "type": "age_structured",
    "ages": [1, 20],
    "natural_mortality": 0.2,
    "weight": {"w_inf": 5.0, "k": 0.2, "t0": -0.5, "b": 3.0},
    "maturity": {"a50": 4.0, "a95": 6.0},
    "selectivity": {"a50": 4.0, "a95": 6.0},
    "recruitment": {"type": "beverton_holt", "r0": 1e4, "steepness": 0.7, "sigma": 0.4, "rho": 0.3},
    "history": {"years": 30, "f": {"from": 0.02, "to": 0.35}},
}
# North Sea cod, whose files are not ours to ship.
COD = {
    "type": "age_structured",
    "data": str(Path(__file__).resolve().parents[2] / "shared/data/cod2018"),
    "fit": {"type": "sam"},
    "uncertainty": "covariance",
    "fbar_ages": [2, 4],
    "recruitment": {"type": "hockey_stick", "fit": True},
}
COD_STUDY = tomllib.loads(
    (Path(__file__).resolve().parents[1] / "validation/north_sea_cod.toml").read_text("utf-8")
)
SAITHE = {
    "operating_model": {
        "type": "age_structured",
        "data": str(Path(COD["data"]).with_name("saithe.csv")),
        "fbar_ages": [3, 6],
    },
    "ices": {
        "b_lim": 106_000,
        "curves": ["ricker", "hockey_stick"],
        "biology_years": [2004, 2013],
        "selectivity_years": [2004, 2013],
        "f_cv": 0.24,
        "f_phi": 0.42,
        "f_scan": {"from": 0.0, "to": 1.2, "values": 40},
    },
}
# Southern hake: 2 sexes, 2 times of settlement, 4 seasons, 4 fleets and 6 indices.
HAKE = {
    "type": "age_structured",
    "data": str(Path(COD["data"]).parent / "synthesis/southern_hake"),
}
HAKE_RULE = {
    "type": "index_target",
    "indices": {"SpSurv": 1.0, "SpCPUE_trawlers": 1.0},
    "reference_years": [2016, 2020],
    "catch": 12_000.0,
}
LIVING = {
    "type": "age_structured",
    "life_history": {"l_inf": 80.0, "k": 0.16, "l50": 42.0, "a": 0.01},
    "depletion": 0.3,
    "history": STOCK["history"],
}
LENGTHS = {"lengths": {"port": {"samples": 1000, "bin_width": 2.0}}}
YEARS = 30


class Workload(NamedTuple):
    budget: int
    replicates: int
    observation: dict[str, Any]
    procedure: dict[str, Any]
    stock: dict[str, Any] = STOCK
    years: int = YEARS
    sweep: dict[str, list[Any]] | None = None

    @property
    def has_its_data(self) -> bool:
        return Path(self.stock.get("data", ".")).exists()

    @property
    def scenario(self) -> dict[str, Any]:
        return {
            "replicates": self.replicates,
            "years": self.years,
            "operating_model": self.stock,
            "observation": self.observation,
            "procedures": {"procedure": self.procedure},
        } | ({"sweep": self.sweep} if self.sweep else {})


AGES = {
    "catch_cv": 0.05,
    "catch_at_age": {"samples": 500},
    "indices": {"survey": {"type": "numbers_at_age", "ages": [1, 10], "cv": 0.3}},
}
WORKLOADS = {
    "no_assessment": Workload(120, 20_000, {}, {"rule": {"type": "constant_catch", "msy": 0.6}}),
    "production": Workload(
        2_000,
        4_000,
        {"indices": {"survey": {"type": "biomass", "cv": 0.2}}},
        {
            "estimator": {"type": "production", "initial_depletion": 1.0},
            "rule": {"type": "constant_f", "f_msy": 0.75},
        },
    ),
    "xsa": Workload(
        9_000,
        500,
        AGES,
        {
            "estimator": {"type": "xsa", "plus_group": 12, "q_plateau_age": 8, "shrinkage_se": 1.5},
            "rule": {"type": "constant_f", "f": 0.15},
        },
    ),
    "catch_at_age": Workload(
        35_000,
        120,
        AGES,
        {"estimator": {"type": "catch_at_age"}, "rule": {"type": "constant_f", "f_msy": 0.75}},
    ),
    "sam": Workload(
        500_000,
        50,
        {},
        {
            "estimator": {"type": "sam"},
            "rule": {"type": "hockey_stick", "f": 0.31, "trigger": {"biomass": 150_000.0}},
            "data_lag": 2,
        },
        stock=COD,
        years=20,
    ),
    "cod_study": Workload(
        800_000,
        64,
        COD_STUDY["observation"],
        COD_STUDY["procedures"]["A"],
        stock=COD_STUDY["operating_model"] | {"data": COD["data"]},
        years=COD_STUDY["years"],
    ),
    "hake": Workload(3_000, 2_000, {}, {"rule": HAKE_RULE}, stock=HAKE),
    "hake_by_shares": Workload(
        3_000, 2_000, {}, {"rule": HAKE_RULE}, stock=HAKE | {"shares_of": "catch"}
    ),
    "rfb": Workload(
        1_500,
        5_000,
        LENGTHS | {"indices": {"survey": {"type": "biomass", "cv": 0.2}}},
        {"rule": {"type": "rfb"}},
        stock=LIVING,
    ),
    "lbspr": Workload(
        30_000,
        1_000,
        LENGTHS,
        {"estimator": {"type": "lbspr"}, "rule": {"type": "spr_target"}},
        stock=LIVING,
    ),
    "spict": Workload(
        200_000,
        50,
        {"catch_cv": 0.1, "indices": {"survey": {"type": "biomass", "cv": 0.2}}},
        {"estimator": {"type": "spict"}, "rule": {"type": "constant_f", "f_msy": 0.75}},
    ),
}


class RealFit(NamedTuple):
    """An assessment by SAM whose files are not ours to ship."""

    r_ticks: float  # what the R package takes for the fit and its intervals
    folder: Path
    options: dict[str, Any]


_DATA = Path(__file__).resolve().parents[2] / "shared/data"
_HERRING = _DATA / "ices_today/sam/spring_herring"
REAL_FITS = {
    "cod": RealFit(200e6, _DATA / "cod", {"config": str(_DATA / "state_space/sam/cod/model.cfg")}),
    "spring_herring": RealFit(
        550e6,
        _HERRING,
        {"fixed": {"logSdLogN_1": -5.0}, "observation_weights": str(_HERRING / "weights.csv")},
    ),
    "baltic_herring": RealFit(
        2_000e6,
        _HERRING.with_name("baltic_herring"),
        {"fixed": {"itrans_rho_0": 2.0, "logSdLogFsta_1": -1.5}},
    ),
}
