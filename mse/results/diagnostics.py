"""The diagnostics of a run: those that its plan stored, and those that its futures show."""

import json
import tomllib
from collections.abc import Callable, Iterable, Iterator

import pandas as pd
import xarray as xr

from mse.core.diagnostics import Diagnostic, Severity, in_words, warning
from mse.core.places import listed
from mse.performance.wording import percent

# The variables that flag a future whose past is not what the scenario asked for.
_CONDITIONING_FLAGS = {
    "depletion_missed": "could not be brought to their depletion, and start as near to it as they "
    "came{range}. An unfished stock may lie below it by chance, or max_f or the catches keep it above",
    "size_unfitted": "have resampled indices that show no size, and start at the depletion of the best "
    "fit. The stock may be larger than any future has it",
}
# By column of the summary: the code, the share of fits from which to warn, and what befell them.
_TROUBLED_FITS = {
    "fit_failure_rate": ("fits_failed", 0.01, "failed, and the fallback set the quota"),
    "fit_on_bound_rate": ("fits_on_bound", 0.2, "had a parameter on a bound of the search"),
}


def diagnostic_attributes(
    diagnostics: Iterable[Diagnostic], reword: Callable[[str], str] = str
) -> dict[str, str]:
    """Return the attributes of results.nc that hold these diagnostics.

    `warnings` has their sentences, one to a line, and `diagnostics` has their fields as JSON.
    `reword` is applied to each key and message, for instance to shorten the paths in them.
    """
    reworded = (each.reworded(reword) for each in diagnostics)
    distinct = list({str(d): d for d in reworded}.values())
    fields = [
        {"code": d.code, "severity": d.severity.value, "key": d.key, "message": d.message}
        for d in distinct
    ]
    return {"warnings": "\n".join(in_words(distinct)), "diagnostics": json.dumps(fields)}


def stored_diagnostics(data: xr.Dataset) -> list[Diagnostic]:
    """Read back what `diagnostic_attributes` wrote."""
    return [
        Diagnostic(fields["code"], fields["message"], Severity(fields["severity"]), fields["key"])
        for fields in json.loads(data.attrs["diagnostics"])
    ]


def diagnose_conditioning(data: xr.Dataset) -> Iterator[Diagnostic]:
    """Warn of the futures whose past could not be made what the scenario asked for."""
    for name, text in _CONDITIONING_FLAGS.items():
        if name not in data or not (flags := data[name].to_numpy() == 1).any():
            continue
        where, reached = "", ""
        if len(flags) > 1:
            where = f" (in {listed(data['scenario'].to_numpy()[flags.any(axis=1)].tolist())})"
        if name == "depletion_missed":
            depletions = data["opening_depletion"].to_numpy()[flags]
            ends = dict.fromkeys(f"{end:.3g}" for end in (depletions.min(), depletions.max()))
            reached = f", at {' to '.join(ends)}"
        yield warning(
            name,
            f"{flags.sum():,} of {flags.size:,} futures{where} {text.format(range=reached)}. They "
            f"count in every result, and {name} in results.nc marks them.",
        )


def _diagnose_fits(summary: pd.DataFrame) -> Iterator[Diagnostic]:
    by_procedure = summary.groupby("procedure", sort=False)
    for column, (code, least, text) in _TROUBLED_FITS.items():
        for name, most in by_procedure[column].max().items():
            if most >= least:
                yield warning(code, f"up to {percent(most)} of fits {text}.", key=name)


def _diagnose_precision(data: xr.Dataset, summary: pd.DataFrame) -> Iterator[Diagnostic]:
    precision = tomllib.loads(data.attrs["scenario"]).get("precision", {})
    if precision and (column := precision.get("metric", "p_collapse")) in summary:
        reached = (summary[f"{column}_high"] - summary[f"{column}_low"]).max() / 2
        at_ceiling = data.sizes["replicate"] >= precision["max_replicates"]
        if at_ceiling and reached > precision["half_width"]:
            text = f"At the ceiling of replicates, {column} is known only to ±{reached:.3g}."
            yield warning("precision_not_reached", text)


def diagnose_run(data: xr.Dataset, summary: pd.DataFrame) -> list[Diagnostic]:
    """Return all that a reader of these results should be warned of."""
    return [
        *stored_diagnostics(data),
        *diagnose_conditioning(data),
        *_diagnose_fits(summary),
        *_diagnose_precision(data, summary),
    ]
