"""Write an invented stock in the layout of a Stock Synthesis report.

Run as a module, it rewrites the example reference set in scenarios/data/invented_billfish.
"""

import gzip
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scripts.invented_run import LOWER, MATURE, MIDDLE, WEIGHT, Array, Invented

_AT_AGE = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era"
_SECTIONS = (
    "DEFINITIONS PARAMETERS DERIVED_QUANTITIES RECRUITMENT_DIST RECRUITMENT_DIST_Bmark MOVEMENT "
    "TIME_SERIES SPAWN_RECRUIT INDEX_2 LEN_SELEX AGE_SELEX NUMBERS_AT_AGE BIOMASS_AT_AGE BIOLOGY "
    "Natural_Mortality MEAN_BODY_WT(Begin) Biology_at_age_in_endyr AGE_LENGTH_KEY"
)
_FATES = [f"{fate}({unit})" for unit in "BN" for fate in ("sel", "dead", "retain")]
Lines = Iterator[str]


def line(*cells: Any) -> str:
    flat = [
        x
        for cell in cells
        for x in (cell if isinstance(cell, np.ndarray | range | list) else [cell])
    ]
    return " ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in flat)


def observations(run: Invented) -> dict[str, Array]:
    """Each survey's, with an error, for all but its first years."""
    generator, found = np.random.default_rng(7), {}
    for fleet in (own for own in run.fleets if own.month is not None):
        values = run.vulnerable(fleet) * generator.lognormal(0.0, 0.15, len(run.years))
        found[fleet.name] = np.where(np.arange(values.size) < 5, np.nan, values / values.mean())
    return found


class Writer:
    """`version` is the last part of 3.30.22, and decides what is printed and under what names."""

    def __init__(
        self, run: Invented, version: int = 22, observed: Mapping[str, Array] | None = None
    ):
        self.run, self.version, self.observed = run, version, observed or observations(run)
        self.ages, self.seasons = range(run.ages), range(len(run.durations))
        self.fleets, self.morphs = list(enumerate(run.fleets, 1)), list(enumerate(run.morphs, 1))
        self.fishing = [(f, fleet) for f, fleet in self.fleets if fleet.month is None]
        self.per_season = np.array(run.durations)[:, None] if run.pope else np.ones((1, 1))

    def definitions(self) -> Lines:
        run = self.run
        yield line("Season_Durations" + ":" * (self.version > 1), list(run.durations))
        if self.version > 1:
            timing = (
                "spawntiming as frac. of year:" if self.version > 23 else "Spawn_timing_in_season:"
            )
            yield line(
                "Spawn_month:", 1 + 12 * (run.start(run.spawning_season) + run.spawning_time)
            )
            yield line("Spawn_seas:", run.spawning_season + 1)
            yield line(timing, run.spawning_time)
            yield line("N_areas:", run.areas, "\nEnd_year:", run.years[-1])
            units = "catch_units catch_mult survey_units survey_error"
            yield f"Fleet fleet_type timing area {units} Fleet_name"
        for f, own in self.fleets:
            kind = (1, -1) if own.month is None else (3, 1)
            cells = *kind, own.area + 1, 1 + own.in_numbers, 0, int(not own.in_numbers), 0
            yield (
                line(f, *cells, own.name)
                if self.version > 1
                else line(*cells, f"# Fleet:_{f}_", own.name)
            )

    def parameters(self) -> Lines:
        run = self.run
        named = {"FracFemale_GP_1": 0.5, "SR_LN(R0)": np.log(run.r0), "SR_BH_steep": run.steepness}
        named |= {"SR_sigmaR": run.sigma, "SR_regime": 0.0, "SR_autocorr": 0.0}
        yield "Num Label Value"
        yield from (
            f"{number} {name} {value:.7g}" for number, (name, value) in enumerate(named.items(), 1)
        )

    def derived_quantities(self) -> Lines:
        run, (msy, b_msy) = self.run, self.run.equilibrium(self.run.effort_at_msy)
        old = "SPB_Virgin", "SSB_Unfished", "Recr_Unfished", "SSB_MSY", "TotYield_MSY"
        new = "SSB_Virgin", "SSB_unfished", "Recr_unfished", "SSB_MSY", "Dead_Catch_MSY"
        values = run.unfished, run.unfished, run.r0, b_msy, msy
        yield from (
            line(name, value, 0) for name, value in zip(new if self.version > 1 else old, values)
        )

    def recruitment_dist(self) -> Lines:
        run, shares = (
            self.run,
            ["recr_dist_F", "recr_dist_M"] if self.version > 23 else ["Frac/sex"],
        )
        yield line(
            "Settle# settle_timing# G_pattern Area Settle_Month Seas Age Time_w/in_seas", shares
        )
        for number, own in enumerate(run.settlements, 1):
            timing = run.timings.index(own._replace(share=1.0, area=0)) + 1
            when = 1 + 12 * (run.start(own.season) + own.time), own.season + 1, own.age, own.time
            yield line(
                number, timing, 1, own.area + 1, *when, [own.share / abs(run.sexes)] * len(shares)
            )

    recruitment_dist_bmark = recruitment_dist

    def movement(self) -> Lines:
        yield line("Seas GP Source_area Dest_area minage maxage", self.ages)
        for s, i, j in np.ndindex(
            len(self.seasons) * (self.run.areas > 1), *self.run.movement.shape[:2]
        ):
            yield line(s + 1, 1, i + 1, j + 1, 0, 0, self.run.movement[i, j])

    def time_series(self) -> Lines:
        run, parts = self.run, [*_FATES, "obs_cat", "Hrate" if self.run.pope else "F"]
        yield line(
            "Area Yr Era Seas SpawnBio", [f"{p}:_{f}" for f, _ in self.fishing for p in parts]
        )
        for area, t, s in np.ndindex(run.areas, len(run.years), len(self.seasons)):
            lived, cells = run.history[t], list[Any]()
            for f, fleet in self.fishing:
                catch, rate = lived["catch"][s][f - 1], (lived["f"] * self.per_season)[s, f - 1]
                own = np.append(catch.T[::-1], [catch[2, int(not fleet.in_numbers)], rate])
                cells.append(own * (fleet.area == area))
            ssb = lived["ssb"][area] if s == run.spawning_season else "_"
            yield line(area + 1, run.years[t], "TIME", s + 1, ssb, *cells)

    def spawn_recruit(self) -> Lines:
        run = self.run
        yield (
            "3 # SR_Function" if self.version > 23 else line(np.log(run.r0), "Ln(R0)", run.r0, "\n")
        )
        yield line(
            "Yr SpawnBio" if self.version > 1 else "year spawn_bio",
            "exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era",
        )
        yield line("S/Rcurve", run.unfished, run.r0)
        for year, lived, deviation in zip(run.years, run.history, run.deviations):
            expected = run.curve(ssb := lived["ssb"].sum())
            adjusted = expected * np.exp(-(run.sigma**2) / 2)
            yield line(
                year, ssb, expected, expected, adjusted, lived["recruits"], deviation, 1, "Main"
            )

    def index_2(self) -> Lines:
        run, modern = self.run, self.version > 12
        when = "Subseas Month Time" if modern else "Yr.frac"
        yield f"Fleet Fleet_name Area Yr Seas {when} Vuln_bio Obs Exp Calc_Q Eff_Q SE SuprPer Use"
        for f, fleet in (pair for pair in self.fleets if pair not in self.fishing):
            found, observed, (s, half, time) = (
                run.vulnerable(fleet),
                self.observed[fleet.name],
                run.timing(fleet),
            )
            q = np.exp(np.nanmean(np.log(observed / found)))
            for t in np.flatnonzero(np.isfinite(observed)):
                at = [half + 1, fleet.month] * modern + [run.years[t] + run.start(s) + time]
                values = found[t], observed[t], q * found[t], q, q, 0.15
                yield line(f, fleet.name, fleet.area + 1, run.years[t], s + 1, at, *values, "_", 1)

    def len_selex(self) -> Lines:
        run = self.run
        yield line("Lsel_is_length_selectivity\nFactor Fleet Yr Sex Label", MIDDLE)
        for f, fleet in self.fleets:
            factors = ("Lsel", "Dead", "Keep") if fleet.month is None else ("Lsel",)
            for factor, values in zip(factors, run.at_length(fleet)):
                for year, sex in np.ndindex(2, abs(run.sexes)):
                    yield line(factor, f, run.years[0] - 3 + 3 * year, sex + 1, "label", values)

    def age_selex(self) -> Lines:
        run, benchmark = self.run, {"f": self.run.pattern * self.run.effort_at_msy}
        yield line("Asel_is_age_selectivity_alone\nFactor Fleet Yr Seas Sex Morph Label", self.ages)
        for (f, _), year in ((pair, run.years[0] - y) for pair in self.fleets for y in (3, 0)):
            for sex in range(abs(run.sexes)):
                yield line("Asel", f, year, 1, sex + 1, 1, "label", np.ones(run.ages))
        for year, lived in zip([run.years[0] - 3, *run.years], [benchmark, *run.history]):
            for i, morph in self.morphs:
                if morph.sex == 0:
                    yield line(
                        "Fecund NA",
                        year,
                        run.spawning_season + 1,
                        1,
                        i,
                        "label",
                        run.fecundity[i - 1],
                    )
                for (f, fleet), s in ((pair, s) for pair in self.fleets for s in self.seasons):
                    selected, weighed = run.gear[f - 1, 0, :, s, i - 1]
                    place = f, year, s + 1, morph.sex + 1, i, "label"
                    yield line("Asel2", *place, selected)
                    yield line("bodywt", *place, weighed / selected)
                    if fleet.month is None and self.version > 12:
                        yield line("F", *place, (lived["f"] * self.per_season)[s, f - 1] * selected)

    def _at_age(self, values: Any, years: list[int], platoons: bool = True) -> Lines:
        yield line(_AT_AGE if self.version > 1 else _AT_AGE.replace("Sex", "Gender"), self.ages)
        for area, (i, own) in ((a, pair) for a in range(self.run.areas) for pair in self.morphs):
            for t, s in np.ndindex(len(years) * (platoons or own.platoon == 0), len(self.seasons)):
                kind = area + 1, 1, own.sex + 1, 1, own.timing + 1, own.platoon + 1, i
                yield line(*kind, years[t], s + 1, years[t], "B TIME", values(t, s, area, i - 1))

    def numbers_at_age(self) -> Lines:
        return self._at_age(
            lambda t, s, a, i: self.run.history[t]["numbers"][s][a, i], [*self.run.years]
        )

    def biomass_at_age(self) -> Lines:
        run, weight = self.run, self.run.keys[0] @ WEIGHT
        return self._at_age(
            lambda t, s, a, i: run.history[t]["numbers"][s][a, i] * weight[s, i], [*run.years]
        )

    def biology(self) -> Lines:
        old = "GP Bin Low Mean_Size Wt_len_F Mat_len Spawn Wt_len_M Fecundity"
        if self.run.sexes != 2 and 15 < self.version < 20:
            old = "GP Bin Low Mean_Size Wt_len Mat_len Spawn Fecundity"
        yield old if self.version < 20 else "GP Bin Len_lo Len_mean Wt_F Mat Mat*Fec Wt_M Fec"
        for number, (low, middle, w, mature) in enumerate(zip(LOWER, MIDDLE, WEIGHT, MATURE), 1):
            eggs, males = w * self.run.eggs, [w] * (self.run.sexes == 2)
            yield line(1, number, low, middle, w, mature, mature * eggs, males, eggs)

    def natural_mortality(self) -> Lines:
        run = self.run
        if self.version > 19:
            years = [run.years[0] - 3, *run.years]
            yield from self._at_age(lambda t, s, a, i: run.mortality[i], years, platoons=False)
            return
        yield line("Bio_Pattern Sex Settlement Seas", self.ages)
        for i, own in (pair for pair in self.morphs if pair[1].platoon == 0):
            yield from (
                line(1, own.sex + 1, own.timing + 1, s + 1, run.mortality[i - 1])
                for s in self.seasons
            )

    def mean_body_wt(self) -> Lines:
        yield line("Morph Yr Seas", self.ages)
        for s, (i, _) in ((s, pair) for s in self.seasons for pair in self.morphs):
            yield line(i, self.run.years[0] - 3, s + 1, self.run.keys[0, s, i - 1] @ WEIGHT)

    def biology_at_age_in_endyr(self) -> Lines:
        kind = "Seas Morph Bio_Pattern Sex Settlement Platoon"
        yield f"{kind} int_Age Real_Age Age_Beg Age_Mid M Len_Beg Len_Mid SD_Beg SD_Mid Wt_Beg"
        for s, (i, own) in ((s, pair) for s in self.seasons for pair in self.morphs):
            sizes = np.array([self.run.lengths(own, s, share) for share in (0.0, 0.5)]).T
            weight = self.run.keys[0, s, i - 1] @ WEIGHT
            yield from (
                line(s + 1, i, 1, own.sex + 1, 1, 1, a, a, a, a, 0, sizes[a].ravel(), weight[a])
                for a in self.ages
            )

    def age_length_key(self) -> Lines:
        for s, half, i in np.ndindex(len(self.seasons), 2, len(self.morphs)):
            yield line(f"\n Seas: {s + 1} Sub_Seas: {half + 1}   Morph: {i + 1}\nAge:", self.ages)
            yield from (
                line(low, row) for low, row in zip(LOWER[::-1], self.run.keys[half, s, i].T[::-1])
            )

    def text(self, without: tuple[str, ...] = ()) -> str:
        names = _SECTIONS.split()
        lines = [
            f"#V3.30.{self.version:02};_invented,_and_not_written_by_Stock_Synthesis",
            "StartTime:",
        ]
        lines += [f"Y {name} report:{n}" for n, name in enumerate(names, 1) if self.version > 15]
        for number, name in enumerate(names, 1):
            if name not in without:
                curve = " Function: 3" * (name == "SPAWN_RECRUIT" and self.version < 24)
                lines += ["", name + f" report:{number}" * (self.version > 15) + curve]
                lines += getattr(self, name.lower().removesuffix("(begin)"))()
        return "\n".join(lines) + "\n"


def billfish() -> dict[str, str]:
    """Four accounts of the same catches and indices."""
    catches = np.interp(range(28), [0, 12, 18, 27], [3000.0, 13000.0, 12000.0, 9000.0]).round(-1)
    base = Invented(catches=tuple(catches))
    runs = {
        f"m{100 * m:.0f}_h{100 * h:.0f}": replace(base, m=m, steepness=h, r0=r0)
        for m, h, r0 in (
            (0.2, 0.7, 1100.0),
            (0.2, 0.9, 950.0),
            (0.3, 0.7, 2000.0),
            (0.3, 0.9, 1620.0),
        )
    }
    observed = observations(runs["m20_h90"])
    unneeded = "AGE_LENGTH_KEY", "MOVEMENT"
    return {name: Writer(run, observed=observed).text(unneeded) for name, run in runs.items()}


if __name__ == "__main__":
    for run_name, report in billfish().items():
        folder = Path(__file__).parent.parent / "scenarios/data/invented_billfish" / run_name
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Report.sso.gz").write_bytes(gzip.compress(report.encode(), mtime=0))
