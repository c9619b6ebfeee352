"""What a user can say of their tables: which rows to read, and what the columns and odd values are."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from mse.core.options import Either, Options

RowChoice = dict[str, str | int | float]  # by column, the value of the rows to read


class Reading(NamedTuple):
    """The values of `ReadingKeys`, as the readers take them."""

    where: Mapping[str, str | int | float] = {}
    columns: Mapping[str, str] = {}  # by our name for a column, its header
    accept: Mapping[str, list[int]] = {}  # by series, the years that only look like mistakes


class ReadingKeys(Options):
    """The keys of every command and table that reads a user's data."""

    where: RowChoice = Field(
        {}, description='Read only these rows of the data, as in { stock = "north" }.'
    )
    columns: dict[str, str] = Field(
        {}, description='The headers of the data, as in { year = "Anno", catch = "Catture" }.'
    )
    accept: dict[str, Annotated[int | list[int], Either()]] = Field(
        {},
        description="Years whose values look like mistakes but are right, as in { catch = 2005 }.",
    )

    @property
    def reading(self) -> Reading:
        years = {name: y if isinstance(y, list) else [y] for name, y in self.accept.items()}
        return Reading(self.where, self.columns, years)


READING_KEYS = tuple(ReadingKeys.model_fields)
