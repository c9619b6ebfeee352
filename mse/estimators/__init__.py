"""From data to an estimate. A new estimator joins the union below."""

from typing import Annotated

from mse.estimators.custom import PythonEstimator
from mse.estimators.production.estimator import Production
from mse.estimators.truth import Perfect, Shortcut
from mse.options import Either

AnyEstimator = Annotated[Perfect | Shortcut | Production | PythonEstimator, Either()]
