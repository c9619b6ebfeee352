"""What an estimator asks of a user's files.

An estimator opens no file. It states a request, which `mse.readers.requests.read_for` meets with
`Data`. So a new format of file serves every estimator, and a new estimator reads every format.
"""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, Protocol

from fishery_math.arrays import Array, Integers
from fishery_math.equations.life import Biology
from mse.core.data import Data
from mse.core.reading import Reading
from mse.core.sam_config import SamConfig, WeightTable, processes

FEWEST_AGES = 3  # with the plus group
UNDATED = 0  # the year of a sample of lengths whose table names none


class SeriesRequest(NamedTuple):
    """Yearly catches, with any effort and indices."""

    covariates: tuple[str, ...] = ()  # the other columns that will be used
    with_gaps: bool = False  # whether a year may lack its catch
    timed: bool = False  # whether to give each observation too, as `Data.timed`
    effort_as: Literal["index", "f"] | None = None  # None leaves it to the layout of the table


class AgeRequest(NamedTuple):
    """Catches, surveys and biology at age, with the options that cut or replace them."""

    reading: Reading | None = None  # what the user says of the tables; `read_for` fills it in
    first_year: int | None = None
    plus_group: int | Literal[False] | None = None
    replaced: Mapping[str, Callable[[Integers, Integers], Array]] = {}  # from ages and years
    timed: frozenset[str] = frozenset()  # the indices whose season an option gives
    biology: tuple[str, ...] = Biology._fields  # the parts that the method uses
    every_catch: bool = False  # whether the method cannot cross a missing catch
    published: bool = False  # whether the numbers and F of an assessment are to be read too
    has_options: bool = False  # whether the user can set first_year, plus_group and the biology
    early: bool = False  # whether to read the surveys of the year after the last catch
    years_before_early: int = 4  # whose mean stands in for any biology that such a year lacks
    all_surveys: bool = False  # whether surveys count that are earlier or younger than any catch
    late_surveys: bool = True  # whether a survey makes a year count that is after the last catch
    at_most_age: int | None = None  # a plus group that applies only if the data have older ages
    unpooled_too: bool = False  # whether to give the ages above `plus_group` as `Data.unpooled`
    for_sam: bool = False  # whether a model.cfg sets the oldest age, and is given with the data
    sam_config: SamConfig | None = None  # in place of any model.cfg that lies with the data
    weight_table: WeightTable | None = None  # in place of any weights.csv that lies with the data
    weights_beside: bool = True  # whether such a weights.csv counts
    key: str = ""  # the table that holds these options, if it is not the estimator's own

    @property
    def processes(self) -> list[str]:
        """The parts of the biology that may have gaps, since SAM will take them as processes."""
        return processes(self.sam_config) if self.for_sam and self.sam_config else []


class SeriesOrAgeRequest(NamedTuple):
    """Whichever of the two kinds of data the files hold."""

    series: SeriesRequest
    ages: AgeRequest


class LengthSampleRequest(NamedTuple):
    """Yearly samples of lengths."""

    name: str | None = None  # of the file or sheet, if there are several


class CatchAtLengthRequest(NamedTuple):
    """The mean catch in each length class, as one undated sample whose last class is open."""

    years: list[int] | None = None  # the first and last to average, or None for all


DataRequest = (
    SeriesRequest | AgeRequest | SeriesOrAgeRequest | LengthSampleRequest | CatchAtLengthRequest
)


class RequestsData(Protocol):
    """An estimator, as a reader sees it. `Estimator` describes each part."""

    @property
    def config_path(self) -> str | None: ...

    def configure(self, config: SamConfig) -> None: ...

    @property
    def weights_path(self) -> str | None: ...

    def take_weights(self, table: WeightTable) -> None: ...

    def data_request(self) -> DataRequest: ...

    def prepare(self, data: Data) -> Data: ...
