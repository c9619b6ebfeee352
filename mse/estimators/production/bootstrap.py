"""Refit the production model to resampled data, one trial to a replicate."""

import numpy as np

from mse.errors import InputError
from mse.estimators.production.fit import Fits, fit
from mse.estimators.production.objective import Model
from mse.estimators.resampling import resample
from mse.execution.streams import Streams
from operating_models.compiled import Array

_ATTEMPTS = 20


def bootstrap(
    catch: Array, index: Array, model: Model, best: Fits, streams: Streams
) -> tuple[Fits, int]:
    """Trials for `catch` (year,) and `index` (series, year), and how many had to be drawn again.

    A trial that does not converge is drawn again, so that every replicate has a fit.
    """
    count = len(streams.replicates)
    pending, redrawn = np.arange(count), 0
    trials: Fits | None = None
    for attempt in range(_ATTEMPTS):
        uniform = streams.once(f"bootstrap.{attempt}", index.size)[pending]
        synthetic = resample(index, best.fitted[0], uniform.reshape(-1, *index.shape))
        fits = fit(np.tile(catch, (pending.size, 1)), synthetic, model, best)
        if trials is None:
            trials = fits
        for whole, part in zip(trials, fits):
            whole[pending] = part
        pending = pending[~fits.converged]
        if pending.size == 0:
            return trials, redrawn
        redrawn += pending.size
    raise InputError(
        f"The production model failed on {_ATTEMPTS} resamples running. The data hold too little "
        "information to bootstrap: try a fixed initial_depletion."
    )
