"""Find the errors that a study leaves out. Each would count as none, and flatter a procedure."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from mse.core.places import all_of
from mse.core.user_code import UserFunction
from mse.estimators.base import named_columns
from mse.estimators.truth import Shortcut
from mse.management.procedure import Procedure
from mse.scenario.keys import joined
from mse.scenario.schema import Scenario
from mse.scenario.world import World
from mse.stocks.environment import Autoregressive


class Omission(NamedTuple):
    """A key that must be written before the procedure that it flatters can be judged."""

    key: str
    procedure: str


def until_written(keys: Iterable[str]) -> str:
    """Return the end of a sentence that says what is withheld, and then the cure."""
    keys = list(dict.fromkeys(keys))
    exact = ('type = "perfect"' if key.endswith(".estimator") else "0" for key in keys)
    return (
        f"until the study gives {all_of(keys)}. An error that is left out counts as none, which "
        f"makes a procedure look safe. If none is meant, write {' or '.join(dict.fromkeys(exact))}."
    )


def _of_the_stock(model: Any) -> Iterator[str]:
    """Yield the key of the process error, unless a fit or a random environment gives that."""
    for driver in model.environment.values():
        acts_on_fish = any(link.to != "catchability" for link in driver.links)
        if isinstance(driver, Autoregressive) and acts_on_fish:
            return
    if model.type in ("age_structured", "delay_difference"):
        is_fitted = model.type == "age_structured" and model.recruitment.fit
        if not (is_fitted or model.recruitment.given("sigma")):
            yield "operating_model.recruitment.sigma"
        return
    is_fitted = model.has_a_fitted_past and model.fit is not None and model.fit.type == "spict"
    if not (is_fitted or model.given("sigma")):
        yield "operating_model.sigma"


def _of_the_data(scenario: Scenario, procedure: Procedure, world: World) -> Iterator[str]:
    """Yield the keys of errors in what the procedure reads. A real series has its residuals."""
    followed = procedure.follows(world.observer.data)
    for name, index in scenario.observation.indices.items():
        is_real = name in world.start.setup.real_series
        if name in followed and not (is_real or index.given("cv")):
            yield joined(["observation", "indices", name, "cv"])
    parts = procedure.estimator, procedure.rule
    for name, driver in scenario.observation.environment.items():
        is_read = any(
            isinstance(part, UserFunction) or name in named_columns(part.model_dump())
            for part in parts
        )
        if is_read and not driver.given("sd"):
            yield joined(["observation", "environment", name, "sd"])


def _of_the_estimator(name: str, procedure: Procedure) -> Iterator[str]:
    estimator = procedure.estimator
    if not procedure.given("estimator"):
        if procedure.needs or procedure.rule.reads_stock():
            yield joined(["procedures", name, "estimator"])
    elif isinstance(estimator, Shortcut) and not estimator.given("cv", "f_cv"):
        yield joined(["procedures", name, "estimator", "cv"])


def omissions(scenario: Scenario, world: World) -> list[Omission]:
    """Find the omissions of a scenario, whose `world` has every series observed."""
    return [
        Omission(key, name)
        for name, procedure in scenario.procedures.items()
        for key in (
            *_of_the_stock(scenario.operating_model),
            *_of_the_data(scenario, procedure, world),
            *_of_the_estimator(name, procedure),
        )
    ]
