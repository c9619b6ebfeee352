"""Swept keys in words, for the axes of a plot."""

from mse.scenario.keys import split
from mse.scenario.sweeps import short_names

_LEVELS = {"biomass": "({unit})", "depletion": "over unfished", "b_msy": "over its level at MSY"}
_SETTINGS = {
    "f": "Target fishing mortality",
    "f_msy": "Target fishing mortality over its level at MSY",
    "trigger": "Trigger spawning stock",
    "limit": "Spawning stock at closure",
    "below_b_lim": "Blim",
    "f_cap": "Cap on fishing mortality",
    "ssb": "Spawning stock to leave",
    "catch": "Quota ({unit})",
    "msy": "Quota over MSY",
    "rate": "Harvest rate",
    "interval": "Years between advice",
    "data_lag": "Years of data lag",
    "max_change": "Largest change in quota",
    "max_increase": "Largest rise in quota",
    "max_decrease": "Largest cut in quota",
}
# By the last two parts of a key, or else by the last.
_UNKNOWNS = {
    "operating_model.r": "Intrinsic growth rate",
    "operating_model.k": "Carrying capacity ({unit})",
    "operating_model.sigma": "Process noise",
    "recruitment.sigma": "Recruitment noise",
    "implementation.bias": "Catch over quota",
    "implementation.cv": "Noise in catch against quota",
    "k": "Growth coefficient",
    "l_inf": "Asymptotic length",
    "r0": "Unfished recruitment",
    "cv": "Coefficient of variation",
    "rho": "Autocorrelation",
    "sigma": "Standard deviation",
    "creep": "Yearly creep in catchability",
    "f": "Fishing mortality",
}


def _in_words(key: str, unit: str) -> str:
    parts = split(key)
    is_setting = parts[0] == "procedures"
    *above, last = parts[2:] or ["procedure"] if is_setting else parts
    names = [last] if last != "type" else above[-1:]
    if last in _LEVELS and above and (is_setting or parts[0] == "performance"):
        names = [above[-1], _LEVELS[last]]
    known = _SETTINGS if is_setting and names[0] in _SETTINGS else _UNKNOWNS
    plain = names[0].replace("_", " ").capitalize()
    first = known.get(".".join(parts[-2:])) or known.get(names[0], plain)
    return " ".join([first, *names[1:]]).replace("{unit}", unit).removesuffix(" ()")


def keys_in_words(keys: list[str], unit: str) -> dict[str, str]:
    """Two keys that would read alike are told apart by their own names."""
    words, short = [_in_words(key, unit) for key in keys], short_names(keys)
    return {
        key: f"{text} ({short[key]})" if words.count(text) > 1 else text
        for key, text in zip(keys, words)
    }
