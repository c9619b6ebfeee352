"""Read SAM's model.cfg, and refuse by name whatever in it this program cannot do."""

import re
from pathlib import Path

from mse.core.errors import InputError, suggestion
from mse.core.sam_config import ConfigEntry, SamConfig, stated_ages
from mse.core.text import read_text
from mse.readers.at_age.files import listed_in
from mse.readers.paths import visible_files

OPTIONS = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs"),
    "stockRecruitmentModelCode",
    *("noScaledYears", "keyScaledYears", "keyParScaledYA", "keyBiomassTreat", "fixVarToWeight"),
    "fbarRange",
)
# The values that this program has, of options that have more in SAM.
_CHOICES = {
    "corFlag": ("0", "1", "2"),
    "stockRecruitmentModelCode": ("0", "1", "2"),
    "obsCorStruct": ("ID", "AR"),
    "keyBiomassTreat": ("-1", "0"),
}
# SAM's other options, each with the values that turn it off.
_OFF = {
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs", "logNMeanAssumption", "initState"), "0"),
    **dict.fromkeys(("stockWeightModel", "catchWeightModel", "matureModel", "mortalityModel"), "0"),
    "recruitmentAutocorrelation": "0",
    "obsLikelihoodFlag": "LN",
    "predVarObsLink": "-1",
    "keyXtraSd": "",
}
# These act in SAM only through options that are refused.
_DETAILS = re.compile(
    r"key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar)|keyVarLogP|constRecBreaks"
    r"|hockeyStickCurve"
)


def _plain(word: str) -> str:
    """Strip a word of its quotes, and a whole number of its decimals."""
    return re.sub(r"^(-?\d+)\.0*$", r"\1", word.strip("\"'“”").replace("\u2212", "-"))


def _entries(path: Path) -> dict[str, ConfigEntry]:
    entries: dict[str, ConfigEntry] = {}
    rows: list[list[str]] | None = None
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        words = [_plain(word) for word in re.findall(r"[^\s,;]+", line.partition("#")[0])]
        if words and words[0].startswith("$"):
            if (name := words.pop(0)[1:]) in entries:
                problem = f"{name} is also given on line {entries[name].line}. Keep one."
                raise InputError(f"{path}, line {number}: {problem}")
            rows = []
            entries[name] = ConfigEntry(number, rows)
        if words and rows is None:
            cure = (
                "Use the file that SAM's saveConf() writes, in which each entry opens with $name."
            )
            raise InputError(f"{path}, line {number}: these values belong to no entry. {cure}")
        if words and rows is not None:
            rows.append(words)
    if not entries:
        raise InputError(f"{path} has no entries, such as $minAge. Name a model.cfg of SAM's.")
    return entries


def _lacking(name: str, entry: ConfigEntry) -> str | None:
    """What is wrong with an entry, if it asks for something that this program does not have."""
    words = sorted(set(entry.words) - {"NA"})
    if name == "keyLogFsta" and any(word.isdecimal() for row in entry.rows[1:] for word in row):
        return "gives F to a second fleet. This program has one: add the catches up."
    if name in _CHOICES:
        # A word in place of a number is a mistake, which has a message of its own.
        asked = [w for w in words if w.removeprefix("-").isdecimal() or name == "obsCorStruct"]
        others, cure = set(asked) - set(_CHOICES[name]), f"It can be {', '.join(_CHOICES[name])}."
    elif name in _OFF:
        how = f"Set it to {_OFF[name]}" if _OFF[name] else "Leave it empty"
        others, cure = set(words) - {_OFF[name]}, f"{how}, if the stock can be assessed without it."
    elif name in OPTIONS or _DETAILS.fullmatch(name) or not words:
        return None
    else:
        hint = suggestion(name, [*OPTIONS, *_OFF])
        return f"is no option that this program has. Remove it. {hint}".strip()
    if not others:
        return None
    value = f'"{min(others)}"' if name == "obsCorStruct" else min(others)
    return f"is {value}, which this program cannot do. {cure}"


def _parsed(path: Path) -> SamConfig:
    return SamConfig(str(path), {k: entry for k, entry in _entries(path).items() if entry.rows})


def read_config(path: Path) -> SamConfig:
    config = _parsed(path)
    problems = {name: _lacking(name, entry) for name, entry in config.entries.items()}
    lacking = {name: problem for name, problem in problems.items() if problem}
    # An index of another kind matters only if it is fitted, and the model then names it.
    if lacking.keys() - {"keyBiomassTreat"}:
        raise InputError("\n".join(str(config.error(*pair)) for pair in lacking.items()))
    return config


def stated_fbar(data: Path) -> list[int] | None:
    """The fbarRange of any model.cfg that lies with the data, whatever else that asks for."""
    path = config_beside(data)
    return stated_ages(_parsed(path), "fbarRange", 2) if path else None


def config_beside(data: Path) -> Path | None:
    """The model.cfg in a folder of data, or beside an index file. SAM's own layout has it in ../conf."""
    if not (data.is_dir() or listed_in(data)):
        return None
    folder = data if data.is_dir() else data.parent
    places = [folder, folder.parent / "conf"] if folder.name == "data" else [folder]
    files = (file for place in places if place.is_dir() for file in visible_files(place))
    return next((file for file in files if file.name.lower() == "model.cfg"), None)
