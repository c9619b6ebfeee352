"""Remember the code that a user has chosen to run, so that a replay never runs a stranger's unasked."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from mse.core.errors import InputError
from mse.core.user_code import UserFunction
from mse.scenario.schema import Scenario


def _functions(scenarios: Iterable[Scenario]) -> Iterator[UserFunction]:
    """Yield the functions that these scenarios read from files."""
    for scenario in scenarios:
        parts: list[object] = [*scenario.performance.metrics.values()]
        for procedure in scenario.procedures.values():
            parts += [procedure.estimator, procedure.rule]
        yield from (part for part in parts if isinstance(part, UserFunction) and part.source)


def _mark(source: bytes) -> Path:
    return Path("~/.cache/fishery-mse/code-run", hashlib.sha256(source).hexdigest()).expanduser()


def remember_code(scenarios: Iterable[Scenario]) -> None:
    """Leave an empty file, named by its digest, for each file of code that these scenarios run."""
    for source in {function.source for function in _functions(scenarios)}:
        with suppress(OSError, RuntimeError):  # with no home to write to, a replay will ask
            _mark(source).parent.mkdir(parents=True, exist_ok=True)
            _mark(source).touch()


def refuse_unknown_code(scenarios: Iterable[Scenario]) -> None:
    for function in _functions(scenarios):
        with suppress(OSError, RuntimeError):
            if _mark(function.source).exists():
                continue
        raise InputError(
            f"The replay would run {function.label}, which is code that you have not run before. "
            "Read it, and if you trust it, add --run-code."
        )
