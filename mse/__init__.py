"""Management strategy evaluation for fisheries, with the assessment in the loop.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mse.core.errors import InputError
from mse.version import __version__

if TYPE_CHECKING:
    from mse import plots
    from mse.analyses.advice.result import Advice
    from mse.analyses.tuning.result import Tuning
    from mse.commands.advise import advise
    from mse.commands.assess import assess
    from mse.commands.init import init
    from mse.commands.reference_points import reference_points
    from mse.commands.replay import replay
    from mse.commands.report import report
    from mse.commands.run import check, run
    from mse.commands.tune import tune
    from mse.estimators.base import Assessment
    from mse.results.finished import Results
    from mse.results.folder import open_results
    from mse.scenario.schema import Scenario

# Loaded on first use, so that `mse --help` need not wait for Numba.
_HOMES = {
    "Advice": "analyses.advice.result",
    "Assessment": "estimators.base",
    "Results": "results.finished",
    "Scenario": "scenario.schema",
    "Tuning": "analyses.tuning.result",
    "advise": "commands.advise",
    "assess": "commands.assess",
    "check": "commands.run",
    "init": "commands.init",
    "open_results": "results.folder",
    "reference_points": "commands.reference_points",
    "replay": "commands.replay",
    "report": "commands.report",
    "run": "commands.run",
    "tune": "commands.tune",
}

__all__ = [
    "Advice",
    "Assessment",
    "InputError",
    "Results",
    "Scenario",
    "Tuning",
    "__version__",
    "advise",
    "assess",
    "check",
    "init",
    "open_results",
    "plots",
    "reference_points",
    "replay",
    "report",
    "run",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("mse.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    return getattr(import_module(f"mse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
