"""Small reports to test on, written by an implementation that shares no code with the package."""

from functools import cache

from scripts.invented_run import Fleet, Invented, Settlement
from scripts.write_report import Writer
from tests.support import scenario

YEARS = range(2005, 2021)
SURVEY = Fleet("survey", 70.0, month=2.0)
RUNS = {
    "plain": Invented(YEARS),
    "divided": Invented(
        YEARS,
        durations=(0.25, 0.5, 0.25),
        areas=2,
        settlements=(Settlement(0.5), Settlement(0.2, area=1), Settlement(0.3, area=1, season=1)),
        fleets=(
            Fleet("north", 110.0, keeps_from=120.0),
            Fleet("south", 90.0, area=1, in_numbers=True),
            Fleet("survey", 70.0, area=1, month=5.0),
        ),
    ),
    "pope": Invented(YEARS, durations=(0.5, 0.5), pope=True, spawning_time=0.0),
    "late": Invented(
        YEARS,
        durations=(0.5, 0.5),
        spawning_season=1,
        spawning_time=0.2,
        settlements=(Settlement(age=1, delay=1, time=0.1),),
    ),
    "two_delays": Invented(
        YEARS, durations=(0.5, 0.5), settlements=(Settlement(0.6), Settlement(0.4, 0, 1, 1, 1))
    ),
    "platoons": Invented(YEARS, platoons=(0.15, 0.7, 0.15), fleets=(Fleet("all", 99.0), SURVEY)),
    "one_sex": Invented(YEARS, sexes=1),
    "females": Invented(YEARS, sexes=-1),
    "eggs": Invented(YEARS, eggs=0.002),
    "one_sex_eggs": Invented(YEARS, sexes=-1, eggs=30.0),
}


@cache
def text_of(name="plain", version=22, without=()):
    return Writer(RUNS[name], version).text(without)


def saved(folder, name="plain", version=22, without=(), change=lambda text: text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "Report.sso").write_text(change(text_of(name, version, without)), encoding="utf-8")
    return folder / "Report.sso"


def study(report, rule=None, stock=None, **keywords):
    model = {"type": "age_structured", "data": str(report), **(stock or {})}
    return scenario(model, rule, **keywords)
