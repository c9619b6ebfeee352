"""The stock and its fishing against their levels at MSY."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fishery_math.arrays import Array, Integers
from mse.core.errors import InputError
from mse.performance.intervals import LEAST_KNOWN
from mse.performance.metrics import ZONES, Futures, kobe_zones
from mse.performance.wording import amount
from mse.reporting.figures import ZONE_COLOURS, ZONE_NAMES, as_percent, caption, labelled, panels
from mse.reporting.futures import Scene
from mse.reporting.verdict import leaders
from mse.results.finished import Results
from mse.results.scorecard import Scorecard

COUNTED = 20_000  # replicates; a share of so many is known to well under a point
MOST_PANELS = 12
STACK = ("green", "yellow", "orange", "red")  # from the bottom up
_CORNERS = {"green": (1, 0), "orange": (1, 1), "yellow": (0, 0), "red": (0, 1)}


def counted(card: Scorecard) -> int:
    return min(card.data.sizes["replicate"], COUNTED)


def has_zones(card: Scorecard) -> bool:
    """Whether the futures were kept, and nearly all in each scenario have their levels at MSY."""
    if "ssb" not in card.data:
        return False
    known = (card.data["b_msy"] + card.data["f_msy"]).notnull().mean("replicate")
    return bool((known >= LEAST_KNOWN).all())


def _require_zones(card: Scorecard) -> None:
    if "ssb" not in card.data:
        cure = "Run it with output.trajectories = true."
        raise InputError(f"This run kept only its summaries. {cure}")
    if not has_zones(card):
        raise InputError(
            "This stock has no levels at MSY, and so no Kobe plot. Use mse.plots.fans."
        )


def zone_counts(card: Scorecard, scenario: int) -> Integers:
    """The futures in each quadrant, by (procedure, zone, year)."""
    data = card.data.isel(scenario=scenario, replicate=slice(COUNTED))
    points = {name: data[name].to_numpy() for name in ("unfished", "b_msy", "f_msy")}
    about = data["year"].to_numpy(), slice(None), card.performance(scenario)
    zones = (
        kobe_zones(Futures(points | {"ssb": ssb, "f": f}, *about))
        for ssb, f in zip(data["ssb"].to_numpy(), data["f"].to_numpy())
    )
    return np.array([[(own == zone).sum(axis=0) for zone in range(len(ZONES))] for own in zones])


def _share_of_futures(share: float, count: int) -> str:
    if not 1e-12 < share < 1.0 - 1e-12:  # weights add up to 1 only so nearly
        return f"{share:.0%}"
    return amount(share, "%", noise=(share * (1.0 - share) / count) ** 0.5)


def _with_key(figure: Figure, alpha: float = 1.0) -> Figure:
    marks = [Patch(fc=ZONE_COLOURS[zone], alpha=alpha, label=ZONE_NAMES[zone]) for zone in STACK]
    figure.legend(handles=marks, loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    return figure


def kobe(results: Results, scenario: int | str = 0) -> Figure:
    """The last year's futures with each quadrant's share of them, and the median path."""
    scene = Scene.of(results, scenario, "ssb")
    _require_zones(scene.card)
    data, (figure, grid), count = scene.data, scene.panels(whole_x=False), counted(scene.card)
    stock = (data["ssb"] / data["b_msy"]).to_numpy()
    fishing = (data["f"] / data["f_msy"]).to_numpy()
    right, top = max(2.0, float(np.nanquantile(stock[..., -1], 0.99))), 3.0
    shares = zone_counts(scene.card, scene.number)[..., -1] / count
    for axes, x, y, own in zip(grid, stock, np.minimum(fishing, top), shares):
        for zone, share in zip(ZONES, own):
            east, north = _CORNERS[zone]
            look = {"color": ZONE_COLOURS[zone], "alpha": 0.6, "linewidth": 0}
            axes.fill_between([1, 2 * right * east], 1, 2 * top * north, **look)  # type: ignore[arg-type]
            axes.annotate(
                _share_of_futures(share, count),
                (0.04 + 0.93 * east, 0.04 + 0.91 * north),
                xycoords="axes fraction",
                ha="right" if east else "left",
                va="top" if north else "bottom",
                fontsize=8,
                bbox={"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1.5},
            )
        axes.scatter(x[:500, -1], y[:500, -1], s=5, color="black", alpha=0.35, linewidths=0)
        path = np.nanmedian(x, axis=0), np.nanmedian(y, axis=0)
        axes.plot(*path, color="black", linewidth=1.2, marker="o", markevery=[-1], mfc="white")
        axes.set(xlim=(-0.05, right), ylim=(-0.05, top + 0.08))
        axes.grid(visible=False)
    x_words = "Spawning stock over its level at MSY"
    return _with_key(labelled(figure, x_words, "Fishing mortality over its level at MSY"), 0.6)


def zone_shares(card: Scorecard, candidates: list[int]) -> Array:
    """By (candidate, zone, year), as a weighted mean over scenarios."""
    chosen = [card.candidates[number] for number in candidates]
    counts = {s: zone_counts(card, s) for s in {s for own in chosen for s in own.scenarios}}
    sums = [sum(w * counts[s][c.procedure] for s, w in zip(c.scenarios, c.weights)) for c in chosen]
    return np.array(sums) / counted(card)


def kobe_by_year(results: Results) -> Figure:
    """Each year's share of futures in each quadrant, as a weighted mean over scenarios.

    The last year's shares are written out. The 12 procedures that lead the verdict are drawn.
    """
    card = Scorecard(results.reference.data)
    _require_zones(card)
    shown, years = leaders(card, MOST_PANELS), card.data["year"].to_numpy()
    (figure, grid), order = panels(len(shown), share=True), [ZONES.index(zone) for zone in STACK]
    edges = np.append(years, years[-1] + 1) - 0.5
    for axes, number, shares in zip(grid, shown, zone_shares(card, shown)[:, order]):
        for zone, own, top in zip(STACK, shares, shares.cumsum(axis=0)):
            axes.stairs(top, edges, baseline=top - own, fill=True, color=ZONE_COLOURS[zone])
            if own[-1] >= 0.06:  # a thinner band has no room
                text, middle = _share_of_futures(own[-1], counted(card)), top[-1] - own[-1] / 2
                axes.text(edges[-1], middle, f" {text}", va="center", fontsize=8)
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1))
        axes.set_title(caption(card.names[number]), fontsize=10)
        as_percent(axes.yaxis)
    return _with_key(labelled(figure, "Year", "Share of futures"))
