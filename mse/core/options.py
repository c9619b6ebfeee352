"""The base of every table in a scenario, and validation errors in a user's words."""

import json
import operator
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from mse.core.errors import BadKey, InputError, if_percentage, suggestion

_T = TypeVar("_T")
TAGS = ("type", "distribution")
_NAMED_BY_TAG = 100  # a score above any count of matching keys


class Options(BaseModel):
    """A frozen table of keys that refuses any key it does not know."""

    model_config = ConfigDict(
        frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_in_their_types(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        kinds = _kinds(cls)
        for key in table:
            if key not in kinds:
                raise BadKey(str(key), f"unknown key. {suggestion(key, kinds)}")
        return {key: _as_meant(kinds[key], value) for key, value in table.items()}

    def given(self, *keys: str) -> list[str]:
        """Return those of the keys that the user set."""
        return [k for k in keys if k in self.model_fields_set and getattr(self, k) is not None]

    def exactly_one(self, *keys: str) -> None:
        if len(self.given(*keys)) != 1:
            raise BadKey("", f"give exactly one of {', '.join(keys)}.")

    def require(self, *keys: str, because: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise BadKey(key, f"missing. {because}")

    def refuse(self, *keys: str, because: str) -> None:
        if given := self.given(*keys):
            raise BadKey(given[0], f"cannot apply: {because}")


@cache
def _kinds(model: type[BaseModel]) -> dict[str, "_Kind"]:
    fields = model.model_fields.items()
    return {field.alias or name: _Kind.of(field.rebuild_annotation()) for name, field in fields}


def _is_model(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _forms(kind: Any) -> Iterator[Any]:
    """Yield the plain types inside nested unions and annotations."""
    if get_origin(kind) is Annotated:
        yield from _forms(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for member in get_args(kind):
            yield from _forms(member)
    else:
        yield kind


def _takes_one_item(kind: Any) -> bool:
    """Whether a key takes no bare value, but does take a list of one item."""
    if get_origin(kind) is Annotated:
        inner, *rules = get_args(kind)
        rules += [part for rule in rules for part in getattr(rule, "metadata", ())]
        is_pair = any(
            getattr(rule, "func", None) is _ordered or getattr(rule, "min_length", 0) > 1
            for rule in rules
        )
        return not is_pair and _takes_one_item(inner)
    if get_origin(kind) in (Union, UnionType):
        forms = [form for form in get_args(kind) if form is not NoneType and not _is_model(form)]
        return bool(forms) and all(map(_takes_one_item, forms))
    return get_origin(kind) is list


class _Kind(NamedTuple):
    """What a key takes, as far as is needed to read the values that R passes.

    R has no whole numbers unless asked, and passes a list of one item as that item.
    """

    whole: bool  # whether it takes whole numbers, and no others
    one_item: bool
    items: "_Kind | None"  # of its list
    values: "_Kind | None"  # of its table of names

    @classmethod
    def of(cls, kind: Any) -> "_Kind":
        forms = list(_forms(kind))
        words = [word for form in forms if get_origin(form) is Literal for word in get_args(form)]
        whole = float not in forms and int in (*forms, *map(type, words))

        def inside(container: type) -> "_Kind | None":
            parts = [get_args(form)[-1] for form in forms if get_origin(form) is container]
            return cls.of(reduce(operator.or_, parts)) if parts else None

        return cls(whole, _takes_one_item(kind), inside(list), inside(dict))


def _as_meant(kind: _Kind, value: Any) -> Any:
    if kind.one_item and isinstance(value, str | int | float):
        value = [value]
    if kind.whole and isinstance(value, float) and value.is_integer():
        return int(value)
    if kind.items and isinstance(value, list):
        return [_as_meant(kind.items, item) for item in value]
    if kind.values and isinstance(value, dict):
        return {name: _as_meant(kind.values, item) for name, item in value.items()}
    return value


def whole_number(value: Any, name: str) -> int:
    """Check an argument that counts something. It may come as 20.0, as it does from R."""
    number = plain(value)
    if not (isinstance(number, int) or (isinstance(number, float) and number.is_integer())):
        raise InputError(f"{name} should be a whole number, not {value!r}.")
    return int(number)


def chosen(what: str, choice: str | int, names: list[str]) -> int:
    """Return the position of an argument that gives one of the `names`, or its number from 0."""
    if isinstance(choice, float):
        choice = whole_number(choice, what)
    if choice in names:
        return names.index(str(choice))
    if str(choice).isdecimal() and int(choice) < len(names):
        return int(choice)
    raise InputError(f"There is no {what} '{choice}'. {suggestion(choice, names)}")


def _tag(form: Any) -> tuple[str, tuple[str, ...]] | None:
    """Return the key that names this kind of table, such as `type`, and the words that it takes."""
    return _tag_of_table(form) if _is_model(form) else None


@cache
def _tag_of_table(model: type[BaseModel]) -> tuple[str, tuple[str, ...]] | None:
    for key in TAGS:
        if key in model.model_fields:
            return key, get_args(model.model_fields[key].annotation)
    return None


def type_names(union: Any) -> list[str]:
    """List every `type` that a union of tables accepts."""
    return [name for form in _forms(union) if (tag := _tag(form)) for name in tag[1]]


def _fit(form: Any, value: Any) -> int:
    """Score how surely `value` was meant as `form`, with 0 for not at all."""
    if _is_model(form):
        if not isinstance(value, Mapping):
            return int(isinstance(value, form))
        if tag := _tag(form):
            return _NAMED_BY_TAG if value.get(tag[0]) in tag[1] else 0
        return len(value.keys() & _kinds(form).keys())
    if get_origin(form) is Literal:
        return int(isinstance(value, type(get_args(form)[0])))
    if form in (int, float):
        return int(isinstance(value, int | float) and not isinstance(value, bool))
    return int(isinstance(value, get_origin(form) or form))


def _describe(form: Any) -> str:
    if tag := _tag(form):
        return f'{{ {tag[0]} = "...", ... }}'
    if _is_model(form):
        return "{ " + ", ".join(_kinds(form)) + " }"
    if get_origin(form) is Literal:
        return ", ".join(map(json.dumps, get_args(form)))
    if form is str:
        return "text in quotes"
    return "a list" if get_origin(form) is list else "a number"


def _no_fit(union: Any, value: Any) -> BadKey:
    tags = [tag for form in _forms(union) if (tag := _tag(form))]
    for key in dict(tags):
        names = list(dict.fromkeys(name for tag in tags if tag[0] == key for name in tag[1]))
        if isinstance(value, Mapping) and key in value:
            return BadKey(key, f"{value[key]!r} is not known. {suggestion(value[key], names)}")
        if isinstance(value, Mapping) and len(tags) == len(list(_forms(union))):
            return BadKey(key, f"missing. Choose from: {', '.join(names)}.")
    expected = dict.fromkeys(_describe(form) for form in _forms(union))
    return BadKey("", f"expected {' or '.join(expected)}, not {value!r}.")


class Either:
    """Marks a union: validate a value as the one member that its shape or its `type` points to.

    Pydantic would otherwise report a failure for every member, which no user can read.
    """

    def __get_pydantic_core_schema__(self, union: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        members = [(member, list(_forms(member))) for member in get_args(union)]
        adapters: dict[int, TypeAdapter[Any]] = {}

        def choose(value: Any, _: Any) -> Any:
            fits = [max(_fit(form, value) for form in forms) for _, forms in members]
            if max(fits) == 0:
                raise _no_fit(union, value)
            best = fits.index(max(fits))
            if best not in adapters:
                adapters[best] = TypeAdapter(members[best][0])
            return adapters[best].validate_python(value, strict=True)

        return core_schema.no_info_wrap_validator_function(choose, handler(union))


def existing(path: str) -> str:
    if not Path(path).exists():
        raise BadKey("", f"there is no {path}. In a scenario, paths are relative to its file.")
    return path


def _ordered(pair: list[_T]) -> list[_T]:
    if len(pair) != 2 or not pair[0] <= pair[1]:  # type: ignore[operator]
        raise BadKey("", f"expected [first, last] with the smaller first, not {pair}.")
    return pair


def _calendar(pair: Any) -> Any:
    if not isinstance(pair, list) or any(isinstance(year, int) and year < 1 for year in pair):
        raise BadKey("", f"should be the first and last year, such as [2013, 2017], not {pair!r}.")
    return pair


def within_a_year(time: Any) -> Any:
    if isinstance(time, int | float) and 1 < time <= 12:
        problem = f"is a share of the year. For the start of month {time:g}, write"
        raise BadKey("", f"{problem} {(time - 1) / 12:.3g}.")
    return time


def _part_of_a_year(pair: Any) -> Any:
    if not isinstance(pair, list) or any(isinstance(end, int | float) and end > 1 for end in pair):
        example = "such as [0.25, 0.5] for the second quarter"
        raise BadKey("", f"should be a start and an end as shares of the year, {example}.")
    return pair


def _numbered(name: Any) -> Any:
    is_whole = type(name) is int or (type(name) is float and name.is_integer())
    return str(int(name)) if is_whole else name


InputPath = Annotated[str, AfterValidator(existing)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
# A report's areas are known by their numbers, which need no quotes.
AreaName = Annotated[str, BeforeValidator(_numbered, json_schema_input_type=str | int)]
AgeRange = Annotated[list[Annotated[int, Field(ge=0)]], AfterValidator(_ordered)]
YearRange = Annotated[list[Count], AfterValidator(_ordered)]
Years = Annotated[list[int], AfterValidator(_ordered)]  # of a stock whose years may be 0 or less
CalendarYears = Annotated[YearRange, BeforeValidator(_calendar)]
Span = Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], AfterValidator(_ordered)]
Interval = Annotated[list[Fraction], AfterValidator(_ordered)]
PartOfYear = Annotated[Interval, BeforeValidator(_part_of_a_year)]


def plain(value: Any) -> Any:
    """Turn schema objects, NumPy values and paths into what TOML would have held."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        given = [name for name in fields if name in value.model_fields_set]
        table = {fields[name].alias or name: getattr(value, name) for name in given}
        return plain(table | (value.model_extra or {}))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def validate(kind: Any, value: Any) -> Any:
    """Validate `value`, or raise an error with a line for each problem."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        raise InputError("\n".join(_explain(problem) for problem in error.errors())) from None


def _explain(problem: ErrorDetails) -> str:
    parts = problem["loc"]
    # A name with a dot is quoted, as in a file. A table of dotted keys has them at its top.
    place = "".join(
        f"[{p}]" if isinstance(p, int) else f'."{p}"' if "." in p and depth else f".{p}"
        for depth, p in enumerate(parts)
    )
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, BadKey):
        place, text = f"{place}.{cause.key}", cause.problem
    elif problem["type"] == "missing":
        text = "missing. Add this key."
    elif problem["type"] in ("model_type", "dict_type"):
        level = problem.get("ctx", {}).get("class_name") == "Threshold"
        form = "{ biomass = 80000 } or { depletion = 0.2 }" if level else "{ key = value }"
        text = f"should be a table of keys, such as {form}, not {problem['input']!r}."
    elif problem["type"] == "list_type":
        text = f"should be a list in brackets, such as [2, 4], not {problem['input']!r}."
    else:
        text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."
        most = problem.get("ctx", {}).get("le", problem.get("ctx", {}).get("lt"))
        if most == 1:
            text += if_percentage(problem["input"])
    return str(BadKey(place.strip("."), text))
