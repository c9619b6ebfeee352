"""Management strategy evaluation for fisheries, with the assessment in the loop.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mse.errors import InputError
from mse.version import __version__

if TYPE_CHECKING:
    from mse.commands.assess import assess
    from mse.commands.reference_points import reference_points
    from mse.commands.run import check, run
    from mse.estimators.base import Assessment
    from mse.io.folder import Results, open_results
    from mse.scenario.schema import Scenario

# Loaded on first use, so that `mse --help` need not wait for Numba.
_HOMES = {
    "Assessment": "estimators.base",
    "Results": "io.folder",
    "Scenario": "scenario.schema",
    "assess": "commands.assess",
    "check": "commands.run",
    "open_results": "io.folder",
    "reference_points": "commands.reference_points",
    "run": "commands.run",
}

__all__ = [
    "Assessment",
    "InputError",
    "Results",
    "Scenario",
    "__version__",
    "assess",
    "check",
    "open_results",
    "reference_points",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    return getattr(import_module(f"mse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
