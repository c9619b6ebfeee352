"""The [operating_model] table of each kind of stock. A new kind joins the union below."""

from typing import Annotated

from mse.options import Either
from mse.scenario.stocks.age_structured import AgeStructuredModel
from mse.scenario.stocks.delay_difference import DelayDifferenceModel
from mse.scenario.stocks.mixing import MixingModel
from mse.scenario.stocks.production import ProductionModel

AnyOperatingModel = Annotated[
    ProductionModel | AgeStructuredModel | DelayDifferenceModel | MixingModel, Either()
]
