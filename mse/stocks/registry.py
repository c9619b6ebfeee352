"""The [operating_model] table of each kind of stock. A new kind joins the union below."""

from typing import Annotated

from mse.core.options import Either
from mse.stocks.age_structured.model import AgeStructuredModel
from mse.stocks.delay_difference import DelayDifferenceModel
from mse.stocks.mixing import MixingModel
from mse.stocks.production import ProductionModel

AnyOperatingModel = Annotated[
    ProductionModel | AgeStructuredModel | DelayDifferenceModel | MixingModel, Either()
]
