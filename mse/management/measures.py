"""The stock as it is fished under a procedure's closures and minimum size."""

from typing import cast

from fishery_math.equations.lengths import SizeLimit
from mse.core.errors import BadKey
from mse.estimators.from_lengths.base import LengthEstimator
from mse.management.closures import closed_cells
from mse.management.procedure import Procedure
from operating_models.stock import Dimensions, DividedStock, Stock


def under_measures(stock: Stock, procedure: Procedure, dimensions: Dimensions) -> Stock:
    if procedure.closed:
        closed = closed_cells(procedure.closed, dimensions)
        stock = cast(DividedStock, stock).closing(closed)
    if (length := procedure.minimum_size) is None:
        return stock
    if dimensions.longest is None:
        cure = "Give an age_structured stock a life_history or its growth."
        raise BadKey("minimum_size", f"cannot apply: this stock has no lengths. {cure}")
    if length >= dimensions.longest:
        problem = f"is above the longest fish, which is about {dimensions.longest:.3g}."
        raise BadKey("minimum_size", f"{problem} Give it in the unit of the stock's growth.")
    if isinstance(procedure.estimator, LengthEstimator):
        raise BadKey(
            "minimum_size",
            f"cannot be simulated with {procedure.estimator.method}. Simulated fish draw their length "
            "at age afresh each year, so heavy fishing leaves as many long fish above the limit as "
            "the method expects of light fishing. Use the rule rfb, chr or ltarget, "
            "or leave out the size.",
        )
    return cast(DividedStock, stock).limiting(SizeLimit(length, procedure.release_mortality or 0.0))
