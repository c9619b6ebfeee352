"""Every harvest rule. A new one joins the union below."""

from typing import Annotated

from mse.core.options import Either
from mse.management.rules.biomass import Proportional
from mse.management.rules.category_three import Chr, OneOverTwo, Rb, Rfb
from mse.management.rules.custom import PythonRule
from mse.management.rules.empirical import IndexRatio, IndexSlope
from mse.management.rules.escapement import Escapement
from mse.management.rules.fixed import ConstantCatch, ConstantEffort, PhasedReduction
from mse.management.rules.mortality import ConstantF, HockeyStick
from mse.management.rules.relative import ConstantExploitation, IndexSteps, IndexTarget
from mse.management.rules.targets import Itarget, Ltarget, SprTarget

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
    | IndexTarget
    | IndexSteps
    | ConstantExploitation
    | Rfb
    | Rb
    | Chr
    | OneOverTwo
    | Itarget
    | Ltarget
    | SprTarget
    | PythonRule,
    Either(),
]
