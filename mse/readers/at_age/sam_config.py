"""Read SAM's model.cfg, and refuse by name whatever in it this program cannot do."""

import re
from pathlib import Path

from mse.core.data import BIOMASS_TREATMENTS
from mse.core.errors import InputError, suggestion
from mse.core.sam_config import DEFAULT_CONFIG, PROCESSES, ConfigEntry, SamConfig, stated_ages
from mse.core.text import read_text
from mse.readers.at_age.files import files_beside
from mse.readers.tables.finding import Source, paths_among

OPTIONS = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs"),
    *("stockRecruitmentModelCode", "constRecBreaks", "predVarObsLink", "keyXtraSd"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA", "keyBiomassTreat", "fixVarToWeight"),
    *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMortalityMean", "keyMortalityObsVar", *PROCESSES.values()),
    "fbarRange",
)
# The values that this program has, of options that have more in SAM.
_CHOICES = {
    "corFlag": ("0", "1", "2", "3"),
    "stockRecruitmentModelCode": ("0", "1", "2", "3", "61"),
    "obsCorStruct": ("ID", "AR", "US"),
    "keyBiomassTreat": ("-1", *map(str, BIOMASS_TREATMENTS)),
    **dict.fromkeys(PROCESSES.values(), ("0", "1", "2")),
}
_BOUNDS = [f"keyLogFbound{key}" for key in ("_kappa", "_alpha", "_tau", "TAC_kappa", "TAC_alpha")]
# SAM's other options, each with what it is for and the values that turn it off.
_OFF = {
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("errors with heavy tails", "0")),
    "logNMeanAssumption": ("survival as a mean or a mode", "0"),
    "initState": ("parameters for the first year", "0"),
    "recruitmentAutocorrelation": ("autocorrelated recruitment", "0"),
    "obsLikelihoodFlag": ("errors that are not lognormal", "LN"),
    "keyVarLogP": ("partial surveys", ""),
    **dict.fromkeys(("keyLogFmu", "keyLogFrho"), ("F that returns to a mean", "-1")),
    **dict.fromkeys(_BOUNDS, ("bounds on F", "-1")),
    "keyLogFseason": ("seasons", "-1"),
    "seasonTimes": ("seasons", "0 1"),
    "isFishingSeason": ("seasons", "1"),
}
# These act in SAM only through options that are refused.
_DETAILS = ("hockeyStickCurve", "seasonFirstYear", "seasonFixedEffect")
_SPELLINGS = {"<NA>": "NA", "FALSE": "0", "TRUE": "1"}
TAGS = (
    "ends with a row for a fleet with no errors, as tags have. This program cannot fit tags. Remove "
    "that row from every entry, if the stock can be assessed without them."
)


def _plain(word: str) -> str:
    """Strip a word of its quotes, and a whole number of its decimals."""
    word = re.sub(r"^(-?\d+)\.0*$", r"\1", word.strip("\"'“”").replace("\u2212", "-"))
    return _SPELLINGS.get(word, word)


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
    words = set(entry.words) - {"NA"}
    if name in _CHOICES:
        # A word in place of a number is a mistake, which has a message of its own.
        asked = {w for w in words if w.removeprefix("-").isdecimal() or name == "obsCorStruct"}
        others, cure = asked - set(_CHOICES[name]), f"It can be {', '.join(_CHOICES[name])}."
    elif name in _OFF:
        purpose, off = _OFF[name]
        how = f"Set it to {off}" if off else "Leave it empty"
        others = words - set(off.split() or ["-1"])
        cure = f"{how}, if the stock can be assessed without {purpose}."
    elif name in OPTIONS or name in _DETAILS or not words:
        return None
    else:
        hint = suggestion(name, [*OPTIONS, *_OFF])
        return f"is no option that this program has. Remove it. {hint}".strip()
    if not others:
        return None
    value = f'"{min(others)}"' if name == "obsCorStruct" else min(others)
    return f"is {value}, which this program cannot do. {cure}"


def ends_with_tags(config: SamConfig) -> bool:
    """Whether the last fleet has no variance, as tags have none, and is no sum or total catch."""
    entries = config.entries
    if "keyVarObs" not in entries or set(entries["keyVarObs"].rows[-1]) - {"-1", "NA"}:
        return False
    last = {name: entry.words[-1] for name, entry in entries.items()}
    return last.get("obsCorStruct", "NA") != "NA" and last.get("keyBiomassTreat") not in ("3", "4")


def _parsed(path: Path) -> SamConfig:
    return SamConfig(str(path), {k: entry for k, entry in _entries(path).items() if entry.rows})


def read_config(path: Path) -> SamConfig:
    """Read a model.cfg, and name in one error all that it asks for in vain."""
    config = _parsed(path)
    problems = {name: _lacking(name, entry) for name, entry in config.entries.items()}
    if lacking := {name: problem for name, problem in problems.items() if problem}:
        # By itself, such a row is refused only once the data show that no survey has it.
        lacking |= {"keyVarObs": TAGS} if ends_with_tags(config) else {}
        raise InputError("\n".join(str(config.error(*pair)) for pair in lacking.items()))
    return config


def stated_fbar(data: Path) -> list[int] | None:
    """The fbarRange of any model.cfg that lies with the data, whatever else that asks for."""
    return stated_ages(config_with(data, whole=False), "fbarRange", 2)


def config_beside(data: Path) -> Path | None:
    """The model.cfg that lies with the data, if there is one."""
    return next((file for file in files_beside(data) if file.name.lower() == "model.cfg"), None)


def config_with(source: Source, whole: bool = True) -> SamConfig:
    """Return the settings of the first model.cfg that lies with the data, or else SAM's defaults.

    Unless the `whole` of them will be used, none is refused.
    """
    for path in filter(None, map(config_beside, paths_among(source))):
        return read_config(path) if whole else _parsed(path)
    return DEFAULT_CONFIG
