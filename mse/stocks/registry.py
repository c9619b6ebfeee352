"""The [operating_model] table of each kind of stock. A new kind joins the union below."""

from typing import Annotated

from mse.core.options import Either
from mse.stocks.age_structured import AgeStructuredModel
from mse.stocks.delay_difference import DelayDifferenceModel
from mse.stocks.mixing import MixingModel
from mse.stocks.production import ProductionModel
from mse.stocks.structured.model import StructuredModel

AnyOperatingModel = Annotated[
    ProductionModel | AgeStructuredModel | StructuredModel | DelayDifferenceModel | MixingModel,
    Either(),
]
