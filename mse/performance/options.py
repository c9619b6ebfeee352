"""The [performance] table."""

from pydantic import Field

from mse.options import Options
from mse.thresholds import Threshold


class Performance(Options):
    """The levels that the true SSB is judged against."""

    collapse: Threshold = Field(Threshold(depletion=0.1), description="For p_collapse.")
    limit: Threshold = Field(Threshold(depletion=0.2), description="For risk1, risk2 and risk3.")
