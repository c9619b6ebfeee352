"""Give every replicate its score on each metric."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishery_math.arrays import Array, Integers
from mse.core.errors import InputError
from mse.performance.catalogue import Catalogue
from mse.performance.metrics import Futures
from mse.performance.options import WHOLE, OwnMetric, Performance


def _user_score(name: str, metric: OwnMetric, futures: Futures) -> Array:
    value, count = metric.load()(futures), len(futures["ssb"])
    try:
        scores = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        scores = np.empty(0)
    if scores.shape != (count,) or not np.isfinite(scores).all():
        cure = 'Reduce over the years alone, as in futures["catch"].mean(axis=1).'
        raise InputError(f"The metric {name} must give a finite number for each replicate. {cure}")
    return scores


def score(
    procedures: list[Mapping[str, NDArray[Any]]],
    years: Integers,
    performance: Performance,
    names: list[str],
) -> dict[str, NDArray[Any]]:
    """The stored variables from which the metrics follow, with scores for these `names`."""
    spans, metrics = performance.spans(years), Catalogue.of(performance).metrics
    shape = (len(procedures), len(procedures[0]["ssb"]))
    scores = np.empty((len(names), len(spans), *shape))
    below_limit = np.empty((*shape, years.size), dtype="i1")
    for p, variables in enumerate(procedures):
        for number, span in enumerate(spans.values()):
            futures = Futures(variables, years, span, performance)
            for m, name in enumerate(names):
                built_in = metrics[name].score
                scores[m, number, p] = (
                    built_in(futures)
                    if built_in
                    else _user_score(name, performance.metrics[name], futures)
                )
            if number == 0:
                below_limit[p] = futures.below_limit
    scored: dict[str, NDArray[Any]] = {"score": scores, "below_limit": below_limit}
    if (ssb := procedures[0].get("ssb_no_fishing")) is not None:
        unfished = Futures({**procedures[0], "ssb": ssb}, years, spans[WHOLE], performance)
        scored["below_limit_no_fishing"] = unfished.below_limit.astype("i1")
    return scored
