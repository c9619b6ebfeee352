"""Expand [cases], [hypercube] and [sweep] into the scenarios to run: every one with every other."""

import itertools
import math
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from fishery_math.arrays import Array
from mse.core.errors import BadKey, position, suggestion, under
from mse.core.options import Either, NonNegative, Options, Seed, Span, validate
from mse.core.streams import Streams
from mse.scenario.keys import (
    Table,
    holds_names,
    joined,
    lies_in,
    merged,
    show,
    split,
    value_at,
    with_values,
)
from mse.scenario.weights import Draws, Weights, joint_shares, probabilities

MOST_CASES = 10_000
TABLES = ("cases", "hypercube", "sweep", "weights", "runs", "robustness")
# These tell scenarios apart by a name, and are no keys.
NAMED = CASE, RUN, ROBUSTNESS = "case", "run", "robustness"
DATA = "operating_model.data"
_WHOLE_RUN = (
    "replicates",
    "precision",
    "years",
    "title",
    "notes",
    "output",
    "format_version",
    "extends",
)


class Hypercube(Options):
    """A Latin hypercube: each key's range is cut in `samples` parts, and each part is used once."""

    samples: Annotated[int, Field(ge=2, le=MOST_CASES)] = Field(description="Scenarios to make.")
    ranges: dict[str, Span] = Field(min_length=1, description="[low, high] by dotted key.")
    seed: Seed = Field(1, description="Decides how the parts are paired.")


class Run(Options):
    """One run of a reference set."""

    data: str | None = Field(
        None, description="Default: the run of this name in the folder of runs."
    )
    weight: NonNegative = Field(1.0, description="Relative to the other runs'.")


RunOptions = Annotated[NonNegative | Run, Either()]


class Design(Options):
    runs: dict[str, Run] = Field({})  # as `with_runs` leaves them
    robustness: dict[str, dict[str, Any]] = Field({})
    hypercube: Hypercube | None = None
    cases: dict[str, dict[str, Any]] = Field({})
    weights: dict[str, Weights] = Field({})


class Variant(NamedTuple):
    """One scenario, as its differences from the base."""

    swept: Table  # what tells it from the others: dotted keys, and any of `NAMED`
    case: Table  # what its named case and its run change
    weight: float  # among the reference scenarios, or among those of its robustness case
    robustness: Mapping[str, Any] = MappingProxyType({})  # what its robustness case changes

    @property
    def values(self) -> Table:
        """A key inside a swept table comes after the table."""
        keys = [key for key in self.swept if key not in NAMED]
        keys.sort(key=lambda key: len(split(key)))
        return {key: self.swept[key] for key in keys}

    def applied(self, table: Mapping[str, Any]) -> Table:
        """Return its scenario, from the whole file's tables."""
        base = {key: value for key, value in table.items() if key not in TABLES}
        return merged(with_values(merged(base, self.case), self.values), self.robustness)


def _are_weights(key: str, table: Mapping[str, Any]) -> bool:
    """Whether `table` holds the weights of `key`, and not further parts of a longer key."""
    forms = [table[form] for form in ("likelihood", "prior") if form in table]
    if holds_names(split(key)):
        forms = [form for form in forms if isinstance(form, list)]
    return bool(forms) or isinstance(table.get("column"), str)


def dotted(table: Any, name: str, prefix: str = "") -> Table:
    """Flatten a table to dotted keys. Unquoted dotted keys reach us as nested tables."""
    if not isinstance(table, Mapping):
        raise BadKey(name, f'should be a table such as [{name}] "operating_model.r" = [0.2, 0.4].')
    flat: Table = {}
    for part, value in table.items():
        nested = isinstance(value, Mapping)
        one_name = nested and prefix and re.search(r'[."\[\]]', part) and holds_names(split(prefix))
        key = prefix + (joined([part]) if one_name else part)
        if nested and not (name == "weights" and _are_weights(key, value)):
            flat |= dotted(value, name, f"{key}.")
        elif name == "sweep" and isinstance(value, str | int | float):
            flat[key] = [value]  # as R passes a list of one
        else:
            flat[key] = value
    return flat


def sets(changes: Mapping[str, Any], key: str) -> bool:
    """Whether a case or a file gives this key a value, or any key inside it."""
    is_nested = value_at(changes, split(key)) is not None
    return is_nested or any(lies_in(changed, key) for changed in changes)


def _refuse_fixed(key: str, place: str) -> None:
    if split(key)[0] in _WHOLE_RUN + TABLES:
        raise BadKey(place, "cannot be swept: it is the same for a whole run.")


def _swept(key: str, values: Any, design: Design) -> list[Variant]:
    _refuse_fixed(key, f'sweep."{key}"')
    if not isinstance(values, list) or not values:
        raise BadKey(f'sweep."{key}"', f"should be a list of values, not {values!r}.")
    if len(set(map(show, values))) < len(values):
        raise BadKey(f'sweep."{key}"', "lists a value twice.")
    given = design.weights.get(key, [1.0] * len(values))
    with under(f'weights."{key}"'):
        weights = np.ones(len(values)) if isinstance(given, Draws) else probabilities(given, values)
    return [Variant({key: value}, {}, weight) for value, weight in zip(values, weights)]


def _named(cases: Mapping[str, Table], varied: list[str]) -> list[Variant]:
    weighed = any("weight" in changes for changes in cases.values())
    for name, changes in cases.items():
        for key in changes:
            _refuse_fixed(key, f"cases.{name}.{key}")
            if "." in key and sets({k: v for k, v in changes.items() if "." not in k}, key):
                problem = "is given both in quotes and without. Write it one way throughout."
                raise BadKey(f"cases.{name}.{key}", problem)
        for key in varied:
            if sets(changes, key):
                problem = "is swept too, which would undo this. Keep it in one place."
                raise BadKey(f"cases.{name}.{key}", problem)
        if weighed and "weight" not in changes:
            raise BadKey(f"cases.{name}.weight", "missing. Give every case a weight, or none.")
    given = {f"cases.{name}.weight": changes.get("weight", 1.0) for name, changes in cases.items()}
    with under("cases"):
        weights = probabilities(list(validate(dict[str, NonNegative], given).values()), list(cases))
    return [
        Variant({CASE: name}, {k: v for k, v in changes.items() if k != "weight"}, weight)
        for (name, changes), weight in zip(cases.items(), weights)
    ]


def _runs(runs: Mapping[str, Run], design: Design, varied: list[str]) -> list[Variant]:
    for place, changes in {"sweep": dict.fromkeys(varied, 0), **design.cases}.items():
        if sets(changes, DATA):
            raise BadKey("runs", f"cannot apply: {place} sets {DATA} too. Keep it in one place.")
    with under("runs"):
        weights = probabilities([run.weight for run in runs.values()], list(runs))
    return [Variant({RUN: n}, {DATA: run.data}, w) for (n, run), w in zip(runs.items(), weights)]


def _robustness_variants(
    name: str, table: Mapping[str, Any], reference: list[Variant]
) -> list[Variant]:
    """Lay a robustness case over every reference scenario, or those of the run or case it names.

    Scenarios that differ only in what it sets become one.
    """
    changes = {key: value for key, value in table.items() if key not in (CASE, RUN)}
    for key in changes:
        _refuse_fixed(key, f"robustness.{name}.{key}")
    for key in (CASE, RUN) & table.keys():
        known = dict.fromkeys(
            str(variant.swept[key]) for variant in reference if key in variant.swept
        )
        position(str(table[key]), known, key, f"robustness.{name}.{key}")
        reference = [variant for variant in reference if variant.swept[key] == str(table[key])]
    if not changes:
        raise BadKey(f"robustness.{name}", "changes nothing. Give it the keys that differ.")
    nested, distinct = merged({}, changes), dict[str, Variant]()
    for variant in reference:
        fixed = {key: value_at(nested, split(DATA if key == RUN else key)) for key in variant.swept}
        fixed = {k: name if k == RUN else v for k, v in fixed.items() if v is not None}
        swept = variant.swept | fixed | {ROBUSTNESS: name}
        earlier = distinct.get(show(swept), variant._replace(weight=0.0))
        distinct[show(swept)] = Variant(
            swept, variant.case, earlier.weight + variant.weight, changes
        )
    total = sum(variant.weight for variant in distinct.values())
    return [
        variant._replace(weight=variant.weight / total if total else 1 / len(distinct))
        for variant in distinct.values()
    ]


def latin(samples: int, names: list[str], seed: int) -> Array:
    """Draw a Latin hypercube in (0, 1), as the middles of its parts by (sample, name)."""
    streams = Streams.of_trials(seed, samples)
    order = [np.argsort(streams.once(f"hypercube.{name}")[:, 0]) for name in names]
    return (np.column_stack(order) + 0.5) / samples


def _sampled(cube: Hypercube) -> list[Variant]:
    for key, (low, high) in cube.ranges.items():
        _refuse_fixed(key, f'hypercube.ranges."{key}"')
        if low == high:
            raise BadKey(f'hypercube.ranges."{key}"', "has no width. Set the key in its own table.")
    lows, highs = np.transpose(list(cube.ranges.values()))
    points = lows + (highs - lows) * latin(cube.samples, list(cube.ranges), cube.seed)
    # Short enough for a label, and fine enough to keep the parts apart.
    places = [2 - math.floor(math.log10(width / cube.samples)) for width in highs - lows]
    rows = [[round(float(value), n) for value, n in zip(point, places)] for point in points]
    return [Variant(dict(zip(cube.ranges, row)), {}, 1.0 / cube.samples) for row in rows]


def variants(table: Mapping[str, Any]) -> list[Variant]:
    sweep = dotted(table.get("sweep", {}), "sweep")
    design = validate(Design, {key: table[key] for key in Design.model_fields if key in table})
    if unswept := design.weights.keys() - sweep.keys():
        key = min(unswept)
        raise BadKey(f'weights."{key}"', f"is not a key of [sweep]. {suggestion(key, sweep)}")
    varied = [*sweep, *(design.hypercube.ranges if design.hypercube else ())]
    named = [key for key, used in ((RUN, design.runs), (ROBUSTNESS, design.robustness)) if used]
    for key in varied + named:
        if sets(table, f"performance.metrics.{joined([key])}"):
            raise BadKey(f"performance.metrics.{key}", "is the name of a swept key too. Rename it.")
    axes = [_named(design.cases, varied)] if design.cases else []
    if design.runs:
        axes.append(_runs(design.runs, design, varied))
    if design.hypercube:
        if twice := design.hypercube.ranges.keys() & sweep.keys():
            raise BadKey(f'sweep."{min(twice)}"', "is in the hypercube too. Keep it in one.")
        axes.append(_sampled(design.hypercube))
    axes += [_swept(key, values, design) for key, values in sweep.items()]
    count = math.prod(map(len, axes)) * (1 + len(design.robustness))
    if count > MOST_CASES:
        raise BadKey("sweep", f"makes {count:,} scenarios, and the limit is {MOST_CASES:,}.")
    posterior, reference = joint_shares(design.weights, sweep), []
    for parts in itertools.product(*axes):
        swept = {key: value for part in parts for key, value in part.swept.items()}
        weight = math.prod(part.weight for part in parts) * posterior(swept)
        changes = {key: value for part in parts for key, value in part.case.items()}
        reference.append(
            Variant(swept | {ROBUSTNESS: ""} if design.robustness else swept, changes, weight)
        )
    if "" in design.robustness:
        raise BadKey("robustness", "one of its cases has no name. Give it one.")
    robustness = design.robustness.items()
    return reference + [
        v for name, keys in robustness for v in _robustness_variants(name, keys, reference)
    ]


def short_names(keys: list[str]) -> dict[str, str]:
    """Return each key's shortest ending that tells it from the others."""
    parts = {key: split(key) for key in keys}
    names = {}
    for key, path in parts.items():
        size = 2 if path[-1] == "type" or path[-1].isdigit() else 1
        while size < len(path) and sum(p[-size:] == path[-size:] for p in parts.values()) > 1:
            size += 1
        names[key] = ".".join(path[-size:])
    return names


def label(swept: Table) -> str:
    names = short_names(list(swept))
    parts = (
        show(value) if key in NAMED else f"{names[key]}={show(value)}"
        for key, value in swept.items()
    )
    return ", ".join(filter(None, parts)) or "base"
