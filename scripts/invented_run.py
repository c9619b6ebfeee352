"""An invented stock, worked out as Stock Synthesis would. It shares no code with the package."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.stats import norm

Array = NDArray[np.float64]
LOWER = np.arange(10.0, 260.0, 10.0)  # of the length classes
MIDDLE = LOWER + 5.0
WEIGHT = 1.2e-5 * MIDDLE**3
MATURE = 1.0 / (1.0 + np.exp(-(MIDDLE - 140.0) / 10.0))


class Settlement(NamedTuple):
    share: float = 1.0
    area: int = 0
    season: int = 0
    age: int = 0
    delay: int = 0
    time: float = 0.0  # years into the season


class Morph(NamedTuple):
    sex: int
    timing: int
    platoon: int


class Fleet(NamedTuple):
    name: str
    l50: float
    area: int = 0
    month: float | None = None  # of a survey
    in_numbers: bool = False
    keeps_from: float = 0.0  # the length at which half are kept; half of the rest survive


FLEETS = (
    Fleet("longline", 125.0),
    Fleet("coastal", 85.0, in_numbers=True),
    Fleet("logbooks", 125.0, month=7.0),
    Fleet("survey", 70.0, month=2.0, in_numbers=True),
)


@dataclass(frozen=True)
class Invented:
    years: range = range(1995, 2023)
    ages: int = 13
    durations: tuple[float, ...] = (1.0,)
    areas: int = 1
    sexes: int = 2  # -1 is one sex, of which half spawn
    platoons: tuple[float, ...] = (1.0,)
    settlements: tuple[Settlement, ...] = (Settlement(),)
    fleets: tuple[Fleet, ...] = FLEETS
    spawning_season: int = 0
    spawning_time: float = 0.0
    m: float = 0.25
    r0: float = 900.0
    steepness: float = 0.8
    sigma: float = 0.35
    moving: float = 0.1  # the share that goes on to the next area as each season ends
    pope: bool = False
    eggs: float = 1.0  # for a unit of a mature female's weight
    catches: tuple[float, ...] = ()  # by year, in equal parts by fleet. Default: a rising F.

    @cached_property
    def timings(self) -> list[Settlement]:
        return list(dict.fromkeys(own._replace(share=1.0, area=0) for own in self.settlements))

    @cached_property
    def morphs(self) -> list[Morph]:
        counts = abs(self.sexes), len(self.timings), len(self.platoons)
        return [Morph(*place) for place in np.ndindex(*counts)]

    def start(self, season: int) -> float:
        return sum(self.durations[:season])

    def lengths(self, morph: Morph, season: int, share: float) -> tuple[Array, Array]:
        """The mean and standard deviation by age, at a share of a season."""
        born = self.start(self.timings[morph.timing].season)
        age = np.arange(self.ages) + self.start(season) + share * self.durations[season] - born
        l_inf = (235.0, 195.0)[morph.sex] * (1.0 + 0.05 * morph.platoon)
        mean = l_inf * (1.0 - np.exp(-0.22 * (np.maximum(age, 0.0) + 1.2)))
        return mean, 0.09 * mean

    def key(self, morph: Morph, season: int, share: float) -> Array:
        """By (age, length)."""
        mean, sd = self.lengths(morph, season, share)
        return np.diff(norm.cdf(LOWER[1:], mean[:, None], sd[:, None]), prepend=0.0, append=1.0)

    @cached_property
    def keys(self) -> Array:
        """By (half of the season, season, morph, age, length)."""
        seasons = range(len(self.durations))
        return np.array(
            [[[self.key(m, s, h) for m in self.morphs] for s in seasons] for h in (0, 0.5)]
        )

    def at_length(self, fleet: Fleet) -> Array:
        """What is selected, what dies and what is kept."""
        selected = 1.0 / (1.0 + np.exp(-(MIDDLE - fleet.l50) / 12.0))
        kept = 1.0 / (1.0 + np.exp(-(MIDDLE - fleet.keeps_from) / 5.0)) if fleet.keeps_from else 1.0
        return np.array([selected, selected * (kept + 0.5 * (1.0 - kept)), selected * kept])

    @cached_property
    def gear(self) -> Array:
        """By (fleet, fate, numbers or weight, season, morph, age)."""
        each = [
            self.at_length(fleet)[:, None] * [np.ones(MIDDLE.size), WEIGHT] for fleet in self.fleets
        ]
        return np.einsum("fxyl,smal->fxysma", each, self.keys[1])

    @cached_property
    def mortality(self) -> Array:
        """By (morph, age)."""
        return np.array(
            [
                self.m * (1 + 0.1 * m.sex) * (1 + 0.5 ** np.arange(1, self.ages + 1))
                for m in self.morphs
            ]
        )

    @cached_property
    def fecundity(self) -> Array:
        found = self.keys[0, self.spawning_season] @ (MATURE * WEIGHT * self.eggs)
        return found * np.array([[m.sex == 0] for m in self.morphs]) * (np.arange(self.ages) > 0)

    @cached_property
    def movement(self) -> Array:
        """By (from, to, age)."""
        share = self.moving * np.minimum(np.arange(self.ages) / 3.0, 1.0)
        stay = np.eye(self.areas)[..., None]
        return stay * (1.0 - share) + np.roll(stay, 1, axis=1) * share

    def _season(self, numbers: Array, season: int, f: Array) -> tuple[Array, Array, Array]:
        """Survivors, Z, and each fleet's catches by (fate, numbers or weight)."""
        d, rate = self.durations[season], np.zeros(numbers.shape)
        for own, fleet, gear in zip(f, self.fleets, self.gear):
            rate[fleet.area] += own * gear[1, 0, season]
        z = self.mortality + rate
        survival, met = np.exp(-z * d), numbers * (1.0 - np.exp(-z * d)) / z
        if self.pope:
            half = np.exp(-self.mortality * d / 2.0)
            survival, met = half * (1.0 - rate * d) * half, numbers * half * d
        catch = [
            o * (g[:, :, season] * met[fleet.area]).sum(axis=(2, 3))
            for o, fleet, g in zip(f, self.fleets, self.gear)
        ]
        return numbers * survival, -np.log(survival) / d, np.array(catch)

    def year(self, numbers: Array, f: Array, earlier: list[float], spawn: Any) -> dict[str, Any]:
        """`f` is by (season, fleet). `spawn` gives the year class that follows the `earlier` ones."""
        found: dict[str, Any] = {"numbers": [], "z": [], "catch": [], "f": f}
        classes = [*earlier, np.nan]

        def settle(season: int, newborn: bool) -> None:
            for own in (
                s for s in self.settlements if s.season == season and (s.delay == 0) == newborn
            ):
                for i, morph in enumerate(self.morphs):
                    if self.timings[morph.timing] == own._replace(share=1.0, area=0):
                        share = own.share * self.platoons[morph.platoon] / abs(self.sexes)
                        spare = np.exp(self.mortality[i, own.age] * own.time)
                        numbers[own.area, i, own.age] += classes[-1 - own.delay] * share * spare

        for season in range(len(self.durations)):
            numbers = numbers.copy()
            settle(season, newborn=False)
            if season == self.spawning_season:
                alive = numbers * np.exp(
                    -self._season(numbers, season, f[season])[1] * self.spawning_time
                )
                found["ssb"] = (alive * self.fecundity).sum(axis=(1, 2)) * (
                    0.5 if self.sexes < 0 else 1
                )
                classes[-1] = found["recruits"] = spawn(found["ssb"].sum())
            settle(season, newborn=True)
            found["numbers"].append(numbers)
            numbers, z, catch = self._season(numbers, season, f[season])
            found["z"].append(z)
            found["catch"].append(catch)
            if season == len(self.durations) - 1:
                older = np.roll(numbers, 1, axis=2)
                older[..., -1] += older[..., 0]
                numbers = older * (np.arange(self.ages) > 0)
            numbers = np.einsum("ima,ija->jma", numbers, self.movement)
        return found | {"after": numbers}

    @cached_property
    def pattern(self) -> Array:
        """Relative F by (season, fleet)."""
        seasons = 1.0 + 0.5 * np.arange(len(self.durations))[:, None]
        return seasons * [(own.month is None) / (1.0 + i) for i, own in enumerate(self.fleets)]

    def per_recruit(self, effort: float) -> dict[str, Any]:
        lived = {"after": np.zeros((self.areas, len(self.morphs), self.ages))}
        for _ in range(self.ages + int(25 / self.m)):
            lived = self.year(lived["after"], effort * self.pattern, [1.0, 1.0], lambda _: 1.0)
        return lived

    @cached_property
    def virgin(self) -> dict[str, Any]:
        return self.per_recruit(0.0)

    @cached_property
    def unfished(self) -> float:
        return float(self.r0 * self.virgin["ssb"].sum())

    def curve(self, ssb: float) -> float:
        h = self.steepness
        return 4 * h * self.r0 * ssb / (self.unfished * (1 - h) + ssb * (5 * h - 1))

    def equilibrium(self, effort: float) -> tuple[float, float]:
        """The dead catch and SSB."""
        lived, h = self.per_recruit(effort), self.steepness
        p = lived["ssb"].sum()
        recruits = (4 * h * self.r0 * p - self.unfished * (1 - h)) / ((5 * h - 1) * p)
        return recruits * np.sum(lived["catch"], axis=(0, 1))[1, 1], recruits * p

    @cached_property
    def effort_at_msy(self) -> float:
        top = (0.6 if self.pope else 1.2) / self.pattern.sum(axis=1).max()
        found = minimize_scalar(
            lambda x: -self.equilibrium(x)[0], bounds=(0.0, top), options={"xatol": 1e-6}
        )
        return float(found.x)

    @cached_property
    def deviations(self) -> Array:
        return self.sigma * np.random.default_rng(4).standard_normal(len(self.years))

    @cached_property
    def history(self) -> list[dict[str, Any]]:
        numbers, classes, found = self.r0 * self.virgin["after"], [self.r0] * 2, []
        for t, deviation in enumerate(self.deviations):
            luck = np.exp(deviation - self.sigma**2 / 2)
            f = self.pattern * (0.02 + 0.15 * t / len(self.years)) * (1 + 0.2 * np.sin(t))
            for _ in range(60 if self.catches else 1):
                lived = self.year(
                    numbers, f, classes, lambda ssb, luck=luck: self.curve(ssb) * luck
                )
                if self.catches:
                    taken = np.sum(lived["catch"], axis=0)[:, 2, 1]
                    f = (
                        f
                        * self.catches[t]
                        / np.count_nonzero(taken)
                        / np.where(taken > 0, taken, 1)
                    )
            numbers, classes = lived["after"], [*classes, lived["recruits"]]
            found.append(lived)
        return found

    def timing(self, fleet: Fleet) -> tuple[int, int, float]:
        """A survey's season, half of the season, and years into it."""
        time = ((fleet.month or 1.0) - 1.0) / 12.0
        season = max(s for s in range(len(self.durations)) if self.start(s) <= time)
        time -= self.start(season)
        return season, int(time >= self.durations[season] / 2), time

    def vulnerable(self, fleet: Fleet) -> Array:
        """By year, what a survey finds."""
        season, half, time = self.timing(fleet)
        gear = self.keys[half, season] @ (
            self.at_length(fleet)[0] * (1.0 if fleet.in_numbers else WEIGHT)
        )
        alive = [own["numbers"][season] * np.exp(-own["z"][season] * time) for own in self.history]
        return np.array([(own[fleet.area] * gear).sum() for own in alive])
