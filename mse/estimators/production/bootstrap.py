"""Refit the production model to resampled data, one trial to a replicate."""

import numpy as np

from mse.estimators.production.fit import Fits, fit
from mse.estimators.production.objective import Model
from mse.estimators.resampling import refit_until_converged, resample
from mse.execution.streams import Streams
from operating_models.compiled import Array


def bootstrap(
    catch: Array, index: Array, model: Model, best: Fits, streams: Streams
) -> tuple[Fits, int]:
    """Trials for `catch` (year,) and `index` (series, year), and how many were drawn again."""

    def refit(uniform: Array) -> Fits:
        synthetic = resample(index, best.fitted[0], uniform)
        return fit(np.tile(catch, (len(uniform), 1)), synthetic, model, best)

    return refit_until_converged(refit, index.shape, streams)
