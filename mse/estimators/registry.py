"""Every estimator. A new one joins the union below."""

from typing import Annotated

from mse.core.options import Either
from mse.estimators.at_age.catch_at_age.estimator import CatchAtAgeModel
from mse.estimators.at_age.catch_curve import CatchCurve
from mse.estimators.at_age.sam.estimator import Sam
from mse.estimators.at_age.virtual_population.vpa import Cohort, Vpa
from mse.estimators.at_age.virtual_population.xsa import Xsa
from mse.estimators.catch_only.catch_msy import CatchMsy
from mse.estimators.catch_only.depletion_based import Dbsra, Dcac
from mse.estimators.custom import PythonEstimator
from mse.estimators.delay_difference.estimator import DelayDifference
from mse.estimators.from_lengths.cohort import LengthCohort
from mse.estimators.from_lengths.lbspr import Lbspr
from mse.estimators.from_lengths.mean_length import MeanLength
from mse.estimators.production.estimator import Production
from mse.estimators.regression.environmental import Environmental
from mse.estimators.regression.equilibrium import Equilibrium
from mse.estimators.regression.process_error import ProcessError
from mse.estimators.regression.yield_mortality import YieldMortality
from mse.estimators.spict.estimator import Spict
from mse.estimators.truth import Perfect, Shortcut

AnyEstimator = Annotated[
    Perfect
    | Shortcut
    | Production
    | Spict
    | Vpa
    | Cohort
    | Xsa
    | CatchAtAgeModel
    | Sam
    | DelayDifference
    | CatchCurve
    | LengthCohort
    | Lbspr
    | MeanLength
    | Dcac
    | Dbsra
    | CatchMsy
    | Equilibrium
    | ProcessError
    | Environmental
    | YieldMortality
    | PythonEstimator,
    Either(),
]
