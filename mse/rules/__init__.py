"""From an estimate to advice. A new rule joins the union below."""

from typing import Annotated

from mse.options import Either
from mse.rules.biomass import Escapement, Proportional
from mse.rules.custom import PythonRule
from mse.rules.empirical import IndexRatio, IndexSlope
from mse.rules.fixed import ConstantCatch, ConstantEffort, PhasedReduction
from mse.rules.mortality import ConstantF, HockeyStick

AnyRule = Annotated[
    ConstantCatch
    | Proportional
    | ConstantF
    | ConstantEffort
    | Escapement
    | HockeyStick
    | PhasedReduction
    | IndexSlope
    | IndexRatio
    | PythonRule,
    Either(),
]
