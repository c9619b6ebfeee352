"""What every estimator provides, in the loop and on a user's real data."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from fishery_math.arrays import Array, Integers
from mse.core.data import Data
from mse.core.diagnostics import Diagnostic, failure, failures, in_words, warning
from mse.core.errors import BadKey, suggestion
from mse.core.estimate import REFERENCE_POINTS, Estimate
from mse.core.ledger import Ledger
from mse.core.options import Options
from mse.core.requests import DataRequest, SeriesRequest
from mse.core.sam_config import SamConfig, WeightTable
from mse.core.view import View
from mse.estimators.plausibility import beyond_the_catches, failing

EVERYTHING = REFERENCE_POINTS | {"biomass", "ssb", "f", "effort", "scale"}
_COLUMN_KEYS = ("covariates", "variable")


@dataclass(frozen=True)
class Assessment:
    """The fit of one method to one set of real data. `fit["msy"]` gives an estimate by name.

    - `method`: the estimator's type.
    - `estimates`: the values, by name. If the fit did not converge, these and `series` are NaN.
    - `series`: a DataFrame of the stock by year.
    - `fits`: a DataFrame of series, year, age if any, observed, fitted and residual.
    - `diagnostics`: its warnings, each with a `code` and a `severity`.
    - `tables`: further DataFrames by name. In a folder, each becomes a CSV file.
    - `read`: the years and series that were found in the data, and what was left unused.
    """

    method: str
    estimates: Mapping[str, Any]
    series: pd.DataFrame
    fits: pd.DataFrame
    diagnostics: list[Diagnostic] = field(default_factory=list)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    read: str = ""
    # A method's `history` that starts from this fit. It lasts only until the retrospective is made.
    _refit: Callable[[Data], pd.DataFrame | None] | None = field(
        default=None, repr=False, compare=False
    )

    @property
    def converged(self) -> bool:
        """Whether the fit can be believed, which is so if none of its diagnostics is a failure."""
        return not failures(self.diagnostics)

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the fit, as sentences."""
        return in_words(self.diagnostics)

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        head = {"method": self.method, "converged": self.converged}
        head |= {"read": self.read} if self.read else {}
        return {**head, **self.estimates, "warnings": self.warnings}

    @property
    def heading(self) -> str:
        """A title that says what was done, and whether a fit converged."""
        if self.method.endswith("reference_points"):
            return "ICES reference points" if self.method.startswith("ices") else "Reference points"
        return f"Assessment by {self.method}: {'' if self.converged else 'NOT '}converged"

    def __repr__(self) -> str:
        lines = [f"  {k:<20} {v:.5g}" for k, v in self.estimates.items() if isinstance(v, float)]
        return "\n".join([self.heading, *lines, *self.warnings])


def _log_residuals(observed: Array, fitted: Array) -> Array:
    seen = (observed > 0.0) & (fitted > 0.0)
    residual = np.log(observed, where=seen, out=np.full(observed.shape, np.nan))
    residual[seen] -= np.log(fitted[seen])
    return residual


def fit_table(name: str, years: Integers, observed: Array, fitted: Array) -> pd.DataFrame:
    """Make the rows of `Assessment.fits` for one series, with residuals in logarithms."""
    columns = {"series": name, "year": years, "observed": observed, "fitted": fitted}
    return pd.DataFrame({**columns, "residual": _log_residuals(observed, fitted)})


def fit_table_at_age(
    labels: Sequence[tuple[str, float]], years: Integers, observed: Array, fitted: Array
) -> pd.DataFrame:
    """Make the rows of `Assessment.fits` from values by (series, year).

    Each series is labelled by its name and its age, which is NaN if it has none.
    """
    if not labels:
        return pd.DataFrame()
    names, ages = (np.repeat(column, years.size) for column in zip(*labels))
    observed, fitted = np.ravel(observed), np.ravel(fitted)
    columns = {"series": names, "year": np.tile(years, len(labels))}
    columns |= {"observed": observed, "fitted": fitted}
    return pd.DataFrame({**columns, "residual": _log_residuals(observed, fitted), "age": ages})


def diagnose_search(
    converged: bool, names: Iterable[str] = (), on_bound: Iterable[bool] = ()
) -> list[Diagnostic]:
    """Fail a search that did not converge, and warn of each named parameter that is on a bound."""
    diagnostics = []
    if not converged:
        text = "The fit did not converge, so it gives no estimates."
        diagnostics.append(failure("not_converged", text))
    for name, bounded in zip(names, on_bound):
        if bounded:
            text = f"{name} is on a bound of the search: the data do not determine it."
            diagnostics.append(warning("on_bound", text))
    return diagnostics


def check_covariate(data: Data, name: str, key: str) -> None:
    if name not in data.covariates:
        hint = suggestion(name, data.covariates)
        raise BadKey(
            key, f"no column, or driver under [observation.environment], is '{name}'. {hint}"
        )
    known = data.covariates[name][0][np.isfinite(data.covariates[name][0])]
    if known.size < 3 or np.ptp(known) == 0.0:
        raise BadKey(key, f"'{name}' is constant, so its effect cannot be estimated.")


def yearly(data: Data, biomass: Array, f: Array) -> pd.DataFrame:
    """Make `Assessment.series` for a pool of biomass, which runs to the start of the next year."""
    years = np.append(data.years, data.years[-1] + 1)
    catch, f = np.append(data.catch[0], np.nan), np.append(f, np.nan)
    return pd.DataFrame({"year": years, "catch": catch, "biomass": biomass, "f": f})


def named_columns(options: Any, key: str = "") -> list[str]:
    """List the covariates that a method's options ask for."""
    if isinstance(options, Mapping):
        return [name for k, item in options.items() for name in named_columns(item, k)]
    if isinstance(options, list | tuple):
        return [name for item in options for name in named_columns(item, key)]
    return [options] if isinstance(options, str) and key.endswith(_COLUMN_KEYS) else []


class Estimator(Options):
    """The options of a method, which serves in two ways.

    In the loop, `check_in_loop` sees the data once, and `start` gives the function that is called in
    each advice year. On real data, `data_request` says what to read and `prepare` finishes it. Then
    `fit_and_diagnose` calls `check`, `assess` and `account`.
    """

    reads: ClassVar[tuple[str, ...]] = ("catch", "indices")  # or "lengths"
    chunk_size: ClassVar[int] = 128  # enough replicates to hide the cost of Python
    is_costly: ClassVar[bool] = False  # if so, a search over several keys makes few trials
    real_data_only: ClassVar[tuple[str, ...]] = ()  # options that the loop has no use for
    forecasts_landings: ClassVar[bool] = False  # or else it is told, and tells, only of catches
    frozen: ClassVar[tuple[str, ...]] = ()  # keys that default to what the data show at first use
    life_keys: ClassVar[tuple[str, ...]] = ()  # keys that default to the stock's life history

    @property
    def method(self) -> str:
        """Its `type`, which each kind of estimator declares for itself."""
        return str(self.model_dump(include={"type"})["type"])

    @property
    def reads_data(self) -> bool:
        return bool(self.reads)

    def measures(self, data: Data) -> list[str]:
        """Name the samples of lengths that it needs."""
        return []

    def diagnose(self, data: Data) -> Iterator[Diagnostic]:
        """Say what the user of a procedure should know of this method, with these data."""
        return iter(())

    def provides(self, data: Data) -> frozenset[str]:
        """Name the fields of `Estimate` that it fills.

        Its two functions are "f" and "effort". With "scale", biomass and F are in the stock's own
        units. With "outlook", it gives the SSB of other years and can cross a year at the last F.
        """
        return EVERYTHING

    def check(self, data: Data) -> None:
        """Refuse options or data that cannot work."""

    def refuse_what_is_for_assess(self) -> None:
        self.refuse(*self.real_data_only, because="it is for mse assess, not for a scenario.")

    def check_in_loop(self, data: Data) -> None:
        self.refuse_what_is_for_assess()
        self.check(data)

    def start(self, needs: set[str]) -> Callable[[View], Estimate]:
        """Return a function to call in each advice year. It may remember its last solution."""
        raise NotImplementedError

    @property
    def sized_by_catches(self) -> bool:
        """Whether only the catches' mark on an index gives the stock its size, so that a size far
        beyond them is a failure."""
        return True

    def in_loop(self, needs: set[str]) -> Callable[[View], Estimate]:
        """Return the function of `start`, made to fail any fit that the data cannot support."""
        fit, uses_points = self.start(needs), bool(needs & REFERENCE_POINTS)

        def estimate(view: View) -> Estimate:
            fitted = fit(view)
            return failing(fitted, beyond_the_catches(fitted, view.data, uses_points))

        return estimate if self.sized_by_catches else fit

    @property
    def config_path(self) -> str | None:
        """The file of settings that its key `config` names, if it has such a key."""
        return None

    def configure(self, config: SamConfig) -> None:
        """Take the settings that were read from `config_path`."""
        raise NotImplementedError

    @property
    def weights_path(self) -> str | None:
        """The table that its key `observation_weights` names, if it has such a key."""
        return None

    def take_weights(self, table: WeightTable) -> None:
        """Take the weights that were read from `weights_path`."""
        raise NotImplementedError

    def data_request(self) -> DataRequest:
        """Say what it needs of a user's files."""
        return SeriesRequest(tuple(named_columns(self.model_dump())))

    def prepare(self, data: Data) -> Data:
        """Finish real data that were read for its request, so that `assess` can take them."""
        return data

    def account(self, data: Data, ledger: Ledger) -> None:
        """Say what it fills in, changes or chooses between as it prepares real data."""

    def draws_on(self, data: Data) -> set[str]:
        """Name the indices that it uses though they are not in its table of fits."""
        return set()

    def assess(self, data: Data, seed: int) -> Assessment:
        """Fit one set of real data. A fit that must not be used has a failure among its diagnostics."""
        raise NotImplementedError


class Reconstruction(Estimator):
    """An estimator that rebuilds a stock's history, and so can be checked in hindsight."""

    real_data_only: ClassVar[tuple[str, ...]] = ("retrospective", "short_lived")

    retrospective: int = Field(5, ge=0, le=30, description="Years to peel off, in `mse assess`.")
    short_lived: bool | None = Field(
        None,
        description="Whether Mohn's rho has the wider limits of a short-lived stock. Default: if M "
        "of mature fish is 0.4 or more.",
    )

    def adult_mortality(self, data: Data) -> float:
        """Return the natural mortality of mature fish, or NaN if the method has none."""
        return np.nan

    def last_estimated(self, data: Data) -> int:
        """Return the year in which a refit is compared with the whole."""
        return int(data.years[-1])

    def history(self, data: Data) -> pd.DataFrame | None:
        """Return the fitted series by year, or None if the fit fails."""
        raise NotImplementedError
