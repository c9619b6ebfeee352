"""Report the replicates whose past could not be made what the scenario asked for."""

from collections.abc import Iterator

import xarray as xr

from mse.core.places import listed

_TOLD = {
    "depletion_missed": "could not be brought to their depletion, and start as near to it as they "
    "came{range}. An unfished stock may lie below it by chance, or max_f or the catches keep it above",
    "size_unfitted": "have resampled indices that show no size, and start at the depletion of the best "
    "fit. The stock may be larger than any future has it",
}


def conditioning_warnings(data: xr.Dataset) -> Iterator[str]:
    for name, text in _TOLD.items():
        if name not in data or not (flags := data[name].to_numpy() == 1).any():
            continue
        where, reached = "", ""
        if len(flags) > 1:
            where = f" (in {listed(data['scenario'].to_numpy()[flags.any(axis=1)].tolist())})"
        if name == "depletion_missed":
            own = data["opening_depletion"].to_numpy()[flags]
            reached = ", at " + " to ".join(
                dict.fromkeys(f"{x:.3g}" for x in (own.min(), own.max()))
            )
        yield (
            f"{flags.sum():,} of {flags.size:,} futures{where} {text.format(range=reached)}. They "
            f"count in every result, and {name} in results.nc marks them."
        )
