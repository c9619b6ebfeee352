"""Simulated stocks whose options are combined as in no reference case."""

from collections.abc import Mapping

import numpy as np

from tests.reference.sam_options import FIRST_YEAR, Fleet, Stock

NONE = [-1] * 4
_TYPICAL = {
    "logFpar": -2.0,
    "logQpow": 0.1,
    "logSdLogFsta": -2.0,
    "logSdLogN": -1.5,
    "logSdLogObs": -2.0,
    "transfIRARdist": 0.0,
    "sigmaObsParUS": 0.4,
    "rec_pars": 8.0,
    "itrans_rho": 0.7,
    "logScale": 0.2,
    "sepFalpha": 0.1,
    "sepFlogitRho": 1.0,
    "sepFlogSd": -2.0,
    "predVarObs": -0.2,
    "logXtraSd": 0.5,
}
# Parameters of one name differ by their key, so that a wrong key gives a wrong likelihood.
PARAMETERS: Mapping[str, float] = {
    f"{name}_{key}": value + 0.1 * np.sin(key + 1.0)
    for name, value in _TYPICAL.items()
    for key in range(12)
}


def first(key):
    return [key, -1, -1, -1]


def linked(years):
    """A link under AR, US and ID errors, overridden by weights and keyXtraSd, and a late survey."""
    fleets = [
        Fleet("catch", "catch", range(years - 1), range(4)),
        Fleet("spring", "survey", range(1, years), range(4), 0.2),
        Fleet("autumn", "survey", range(years - 2), range(1, 3), 0.8),
    ]
    config = {
        "keyLogFsta": [[0, 1, 2, 2], NONE, NONE],
        "corFlag": [2],
        "keyVarF": [[0, 1, 1, 1], NONE, NONE],
        "keyLogFpar": [NONE, [0, 1, 2, 2], [-1, 3, 3, -1]],
        "keyVarObs": [[0, 1, 1, 1], [2] * 4, [-1, 3, 3, -1]],
        "predVarObsLink": [[-1, 0, 0, 0], [1] * 4, [-1, 0, 0, -1]],
        "obsCorStruct": ["AR", "US", "ID"],
        "keyCorObs": [[0, 1, 1], [-1] * 3, [-1] * 3],
        "keyXtraSd": [
            [1, FIRST_YEAR + 1, 2, 0],
            [1, FIRST_YEAR + 3, 3, 1],
            [2, FIRST_YEAR + 2, 2, 1],
        ],
        "fixVarToWeight": [0, 1, 0],
        "noScaledYears": [1],
        "keyScaledYears": [FIRST_YEAR + 2],
        "keyParScaledYA": [[0, 0, 0, -1]],
        "stockRecruitmentModelCode": [3],
        "constRecBreaks": [FIRST_YEAR + years - 3],
        "fbarRange": [2, 3],
    }
    weights = {("catch", 1, 1): 3.0, ("catch", 4, 3): 0.5, ("spring", 3, 0): 0.04}
    return Stock(years, fleets, config, weights)


def several_fleets(years):
    """Three catch fleets, two of which are first known as a sum, and indices of the fishery."""
    early, late = range(years // 3), range(years // 3, years)
    fleets = [
        Fleet("catch", "catch", range(years), range(4)),
        Fleet("catch_2", "catch", late, range(4)),
        Fleet("catch_3", "catch", late, range(4)),
        Fleet("spring", "survey", range(years), range(4), 0.2),
        Fleet("logbooks", 2, range(years)),
        Fleet("days", 10, late),
        Fleet("catch_sum", "sum", early, range(4), sum_of=(1, 2)),
    ]
    config = {
        "keyLogFsta": [[0, 0, 1, 1], [-1, 2, 3, 3], [4, 5, 6, 6], *[NONE] * 4],
        "corFlag": [0, 2, 1],
        "keyVarF": [[0] * 4, [-1, 1, 1, 1], [1] * 4, *[NONE] * 4],
        "keyLogFpar": [*[NONE] * 3, [0, 1, 2, 2], first(3), first(4), NONE],
        "keyQpow": [*[NONE] * 4, first(0), NONE, NONE],
        "keyVarObs": [[0] * 4, [-1, 1, 1, 1], [2] * 4, [3] * 4, first(3), first(3), NONE],
        "obsCorStruct": ["ID", "US", "AR", "ID", "ID", "ID", "NA"],
        "keyCorObs": [[-1] * 3, [-1] * 3, [0] * 3, *[[-1] * 3] * 4],
        "keyXtraSd": [[7, FIRST_YEAR + 1, 1, 0]],
        "fixVarToWeight": [0, 0, 0, 0, 0, 1, 0],
        "stockRecruitmentModelCode": [0],
        "fbarRange": [2, 4],
    }
    weights = {("catch_sum", 0, 3): 2.0, ("logbooks", 1, 0): 0.3, ("days", years - 1, 0): 0.02}
    return Stock(years, fleets, config, weights)


def totals(years):
    """Two catch fleets, whose total catch and landings stand in for some catches at age."""
    fleets = [
        Fleet("catch", "catch", range(years), range(4)),
        Fleet("catch_2", "catch", range(years), range(4)),
        Fleet("spring", "survey", range(years), range(4), 0.2),
        Fleet("tonnes", 3, range(1, 4)),
        Fleet("sales", 4, range(years - 2, years)),
    ]
    config = {
        "keyLogFsta": [[0, 1, 1, 1], [2, 2, 3, 3], *[NONE] * 3],
        "corFlag": [0, 2],
        "keyVarF": [[0] * 4, [0] * 4, *[NONE] * 3],
        "keyLogFpar": [NONE, NONE, [0, 1, 2, 2], NONE, NONE],
        "keyVarObs": [[0, 1, 1, 1], [2] * 4, [3] * 4, NONE, NONE],
        "obsCorStruct": ["ID"] * 5,
        "stockRecruitmentModelCode": [0],
        "fbarRange": [2, 4],
    }
    return Stock(years, fleets, config)


def separable(years):
    """Separable F through a closed year, with a hockey stick and the other biomass indices."""
    indices = [Fleet(f"kind_{kind}", kind, range(years), time=0.4) for kind in (0, 1, 5, 6, 10)]
    fleets = [
        Fleet("catch", "catch", range(years), range(4)),
        Fleet("spring", "survey", range(years), range(3), 0.2),
        *indices,
    ]
    config = {
        "keyLogFsta": [[0, 1, 2, 2], *[NONE] * 6],
        "corFlag": [3],
        "keyLogFpar": [NONE, [0, 1, 2, -1], *map(first, range(3, 8))],
        "keyVarObs": [[0] * 4, [1, 1, 1, -1], *[first(2)] * 5],
        "obsCorStruct": ["ID"] * 7,
        "fixVarToWeight": [0] * 7,
        "stockRecruitmentModelCode": [61],
        "fbarRange": [2, 3],
    }
    return Stock(years, fleets, config, {("kind_5", 1, 0): 4.0}, closed=(3,))
