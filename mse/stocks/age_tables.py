"""A stock's biology and fleets by year and age, from its keys or else from its recent past."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fishery_math.arrays import Array, Integers
from fishery_math.equations.discards import Retention
from fishery_math.equations.equilibrium import unfished_ssb_per_recruit
from fishery_math.equations.life import Biology, Fishery
from mse.core.at_age import scaled_to_one, tabulate
from mse.core.errors import BadKey
from mse.stocks.age_keys import AgeKeys
from mse.stocks.age_recent import Recent
from mse.stocks.shares import stated_shares, with_the_rest
from operating_models.stock import Resampled, in_year

# The keys that give each table. The first that is set counts.
_KEYS = {
    **{name: (name,) for name in ("natural_mortality", "weight", "maturity")},
    "retention": ("retention", "fleets"),
    "catch_weight": ("catch_weight", "weight"),
    "f_before_spawning": ("f_before_spawning", "spawning_time"),
    "m_before_spawning": ("m_before_spawning", "spawning_time"),
    "selectivity": ("selectivity", "fleets"),
    "landed_size": ("landed_weight", "retention", "fleets"),
}


class Tables(NamedTuple):
    """As `AgeStructuredStock` has them."""

    biology: Biology
    fishery: Fishery
    fates: Retention | None
    resampled: dict[str, Resampled]

    def unfished_ssb_per_recruit(self, t: int) -> Array:
        """With the biology of year t. Any year's fleets will do, since they take nothing."""
        fishery = self.fishery
        idle = fishery._replace(selectivity=fishery.selectivity[0], share=fishery.share[0])
        return unfished_ssb_per_recruit(Biology(*(in_year(part, t) for part in self.biology)), idle)


def _by_fleet(tables: Iterable[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*tables), axis=2)


class _Tabulator(NamedTuple):
    keys: AgeKeys
    ages: Integers
    years: Integers
    recent: Recent | None

    def table(self, key: str, owner: Any = None, path: str = "") -> Array:
        return tabulate(getattr(owner or self.keys, key), self.ages, self.years, path + key)

    def biology(self) -> Biology:
        keys, ages = self.keys, self.ages

        def table(name: str) -> Array:
            if given := keys.given(*_KEYS[name]):
                return self.table(given[0])
            if self.recent is None:
                return np.zeros((1, 1, ages.size))
            return getattr(self.recent.biology, name)[None].copy()

        biology = Biology._make(map(table, Biology._fields))
        if not (biology.natural_mortality[..., -1] > 0.0).all():
            raise BadKey("natural_mortality", "must be above 0 in the plus group.")
        newborn_count = self.recent is not None and self.recent.biology.maturity[:, 0].any()
        if ages[0] == 0 and not (newborn_count or keys.recruitment_shift):
            if isinstance(keys.maturity, list) and biology.maturity[..., 0].any():
                raise BadKey("maturity", "must be 0 at age 0: fish cannot be their own parents.")
            biology.maturity[..., 0] = 0.0
        return biology

    def _fleets(self) -> dict[str, Any]:
        """Each table that has a selectivity, by the start of its keys."""
        fleets = self.keys.fleets or {}
        return {f"fleets.{name}.": fleet for name, fleet in fleets.items()} or {"": self.keys}

    def _shares(self) -> Array:
        """By (year or 1, replicate or 1, fleet). They need not add up to 1."""
        stated = stated_shares(
            [fleet.share for fleet in (self.keys.fleets or {}).values()] or [None]
        )
        tables = _by_fleet(
            tabulate(0.0 if share is None else share, self.ages[:1], self.years, "share")
            for share in stated
        )[..., 0]
        by_fleet = tables.reshape(-1, len(stated)).T
        given = [None if share is None else column for share, column in zip(stated, by_fleet)]
        shares = with_the_rest(given, np.ones((1, len(stated))), "fleets").reshape(tables.shape)
        if not shares.sum(axis=2).all():
            raise BadKey("fleets", "in some year no fleet has a share.")
        return shares

    def fishery(self) -> Fishery:
        keys, shares, fbar = self.keys, self._shares(), self.keys.fbar(self.ages)
        if self.recent is not None and not keys.given("selectivity", "fleets"):
            selectivity = self.recent.selectivity[None, :, None].copy()
        else:
            selectivity = _by_fleet(
                scaled_to_one(self.table("selectivity", fleet, path))
                for path, fleet in self._fleets().items()
            )
        if keys.fbar_ages and not selectivity[..., fbar].any():
            raise BadKey("fbar_ages", "no fleet catches these ages, so their F is always 0.")
        share = shares / shares.sum(axis=2, keepdims=True)
        return Fishery(selectivity, share, fbar.start, fbar.stop, keys.max_f)

    def _fates_of(self, fleet: Any, path: str, usual: Retention, catch_weight: Array) -> Retention:
        def stated(key: str) -> Array | None:
            if fleet.given(key):
                return self.table(key, fleet, path)
            return self.table(key) if self.keys.given(key) else None

        retention, survival = stated("retention"), stated("discard_survival")
        if retention is not None:  # the size of the landed fish went with the retention of the data
            usual = usual._replace(retention=retention, landed_size=np.ones_like(retention))
        if self.keys.landed_weight is not None:
            size = self.table("landed_weight") / np.where(catch_weight > 0.0, catch_weight, np.inf)
            if (usual.retention * size > 1.001).any():
                problem = "makes the landings outweigh the catch, whose mean is catch_weight."
                raise BadKey("landed_weight", f"{problem} Lower it, or the retention.")
            usual = usual._replace(landed_size=size)
        return usual if survival is None else usual._replace(survival=survival)

    def fates(self, catch_weight: Array) -> Retention | None:
        fleets, real = self._fleets(), self.recent.fates if self.recent else None
        owners = {"": self.keys} | fleets
        if real is None and not any(owner.given("retention") for owner in owners.values()):
            for path, owner in owners.items():
                for key in owner.given("discard_survival", "landed_weight"):
                    raise BadKey(
                        path + key, "cannot apply: nothing is discarded. Set retention too."
                    )
            return None
        ones = np.ones((1, self.ages.size))
        usual = Retention(*(part[None] for part in real or (ones, ones, 0.0 * ones)))
        each = (self._fates_of(fleet, path, usual, catch_weight) for path, fleet in fleets.items())
        return Retention._make(map(_by_fleet, zip(*each)))


def tables_of(keys: AgeKeys, ages: Integers, years: Integers, recent: Recent | None) -> Tables:
    tabulator = _Tabulator(keys, ages, years, recent)
    biology = tabulator.biology()
    resampled = {
        name: own
        for name, own in (recent.resampled if recent else {}).items()
        if not keys.given(*_KEYS[name])
    }
    if "catch_weight" in resampled:
        keys.refuse(
            "landed_weight", because="the catch's weights are resampled. Give catch_weight too."
        )
    return Tables(biology, tabulator.fishery(), tabulator.fates(biology.catch_weight), resampled)
