// Plots over the years: the Kobe quadrants, and the futures of one scenario.

const STORED_ZONES = ["green", "orange", "yellow", "red"];
const THIN_LINES = 10;

const yearAxis = (domain, width) => ({
  domain,
  ticks: d3.ticks(...domain, width / 80).filter(Number.isInteger),
  tickFormat: "d",
});
const projectedYears = ({ periods: [[, first, last]] }) => d3.range(first, last + 1);

/** By year and zone, from the bottom up. The interval is that of one scenario, which no mean of several exceeds. */
function zoneShares(card, { cells, weights }) {
  const [{ about }, counts] = [card, card.parcel.get("kobe/zones")];
  const [years, [[, first, last]]] = [projectedYears(about), card.periods];
  const noise = (share) => Math.sqrt((share * (1 - share)) / about.counted);
  const words = (share) =>
    share < 1e-12 || share > 1 - 1e-12 ? `${Math.round(100 * share)}%` : amount(share, "%", noise(share));
  return d3.range(first, last + 1).map((year) => {
    let top = 0;
    return about.zones.map(([zone, name, colour]) => {
      const place = (cell) => (cell * 4 + STORED_ZONES.indexOf(zone)) * years.length + year - years[0];
      const value = Math.min(
        dot(
          weights,
          cells.map((cell) => counts[place(cell)]),
        ) / about.counted,
        1,
      );
      const [low, high] = guarded(value, about.counted);
      const hover = `${name.split(":")[0]}: ${words(value)} (${words(low)} to ${words(high)})`;
      return { year, colour, value, low, high, bottom: top, top: (top += value), text: words(value), hover };
    });
  });
}

function kobePlot(byYear, width) {
  const [first, last] = [byYear[0][0].year, byYear.at(-1)[0].year];
  const hover = (zones) =>
    [`${zones[0].year}, with 95% intervals`, ...zones.map((zone) => zone.hover).reverse()].join("\n");
  const middle = (zone) => (zone.bottom + zone.top) / 2;
  return plot("Kobe quadrants by year", {
    width,
    height: 190,
    marginLeft: 42,
    marginRight: 42,
    x: yearAxis([first - 0.5, last + 0.5], width),
    y: { domain: [0, 1], ticks: 4, tickFormat: tickFormat("%") },
    color: { type: "identity" },
    marks: [
      Plot.rect(byYear.flat(), {
        x1: (z) => z.year - 0.5,
        x2: (z) => z.year + 0.5,
        y1: "bottom",
        y2: "top",
        fill: "colour",
        shapeRendering: "crispEdges",
      }),
      Plot.text(
        byYear.at(-1).filter((zone) => zone.value >= 0.06),
        { x: last + 0.5, y: middle, text: "text", dx: 4, textAnchor: "start" },
      ),
      Plot.tip(byYear, Plot.pointerX(hoverTip(hover, { x: (zones) => zones[0].year, y: 0.5 }))),
    ],
  });
}

function kobeFigures(scene, { heading }, width) {
  const [{ card, judged }, { about }] = [scene, scene.card];
  const shares = remembered((c) => zoneShares(card, card.candidates[c]));
  const shown = judged.order.slice(0, about.mostPanels);
  const panels = shown.map((c) => [card.names[c], (each) => kobePlot(shares(c), each)]);
  const model = {
    name: heading,
    heads: ["Procedure", "Year", ...about.zones.map(([, name]) => name)],
    rows: d3.cross(judged.order, d3.range(shares(shown[0]).length)),
    cells: ([c, t]) => [
      card.names[c],
      { value: shares(c)[t][0].year },
      ...shares(c)[t].map((measure) => ({ measure })),
    ],
  };
  return [
    colourKey(about.zones.map(([, name, colour]) => [name, colour])),
    ...withAxes(panelGrid(panels, width), "Year", "Share of futures"),
    tools(button("Download as CSV", () => download(model, scene.changes))),
    caption(
      when(
        card.worlds.length > 1,
        "These are weighted means over the scenarios, with the intervals of a single one, which are no narrower.",
      ),
      when(
        about.counted < about.replicates,
        `The first ${grouped(String(about.counted))} futures are counted.`,
      ),
      leadersNote(shown.length, card.names.length),
    ),
  ];
}

/** From rows over the years to a point for each year, with its five `bands` and its `singles`. */
function yearlyPoints(about, stored, years, block = 0) {
  const rows = BANDS.length + about.singles;
  return years.map((year, t) => {
    const values = d3.range(rows).map((row) => stored[(block * rows + row) * years.length + t]);
    return { year, bands: values.slice(0, BANDS.length), singles: values.slice(BANDS.length) };
  });
}

function fanMarks(points, colour) {
  const band = (i) => (point) => point.bands[i];
  const marks = [
    Plot.areaY(points, { x: "year", y1: band(0), y2: band(4), fill: colour, fillOpacity: 0.18 }),
    Plot.areaY(points, { x: "year", y1: band(1), y2: band(3), fill: colour, fillOpacity: 0.3 }),
    Plot.lineY(points, { x: "year", y: band(2), stroke: colour, strokeWidth: 2 }),
  ];
  return points.length === 1 ? [...marks, Plot.dot(points, { x: "year", y: band(2), fill: colour })] : marks;
}

/** The lowest and highest of each level: that of the picked future, or over the thin lines. */
function levelsInView(about, stored, picked) {
  const shown = picked < 0 ? d3.range(Math.min(about.singles, THIN_LINES)) : [picked];
  return d3
    .range(stored.length / about.singles)
    .map((level) => d3.extent(shown, (n) => stored[level * about.singles + n]));
}

/** A line for the limit or for collapse, or a strip if the futures in view differ in it. */
function levelMark([low, high], i) {
  const [colour, ariaDescription] = [[ORANGE, RED][i], ["Limit", "Collapse"][i]];
  if (low === undefined) return null;
  if (low < high) return Plot.rectY([0], { y1: low, y2: high, fill: colour, fillOpacity: 0.3, ariaDescription });
  const strokeDasharray = ["6 4", "2 3"][i];
  return Plot.ruleY([low], { stroke: colour, strokeWidth: 1.5, strokeDasharray, ariaDescription });
}

function fanPlot({ past, ahead, top, levels, picked, pick, period, drawn }, width) {
  const every = [...past, ...ahead];
  const single = (points, n, look) =>
    Plot.lineY(points, { x: "year", y: (point) => point.singles[n], ...look });
  const thin = d3.range(Math.min(every[0].singles.length, THIN_LINES));
  const hover = ({ year, bands, singles }) => {
    const words = (value) => amount(toDigits(value, 4), "", (bands[3] - bands[1]) / Math.sqrt(drawn));
    const [low, first, median, third, high] = bands.map(words);
    const own = when(picked >= 0, `\nFuture ${picked}: ${amount(toDigits(singles[picked], 3), "")}`);
    return `${year}\nMedian: ${median}\nMiddle half: ${first} to ${third}\n90% of futures: ${low} to ${high}${own}`;
  };
  const svg = plot("Futures", {
    width,
    height: 200,
    x: yearAxis([every[0].year - 0.5, every.at(-1).year + 0.5], width),
    y: { domain: [0, top || 1], ticks: 4, grid: true, tickFormat: tickFormat("") },
    marks: [
      period &&
        Plot.rectX([period], {
          x1: ([, first]) => first - 0.5,
          x2: ([, , last]) => last + 0.5,
          fill: "#fff3c4",
        }),
      fanMarks(past, GREY),
      fanMarks(ahead, BLUE),
      thin.map((n) =>
        single(ahead, n, {
          stroke: "#222",
          strokeWidth: 0.5,
          strokeOpacity: picked < 0 ? 0.5 : 0.15,
          clip: true,
        }),
      ),
      levels.map(levelMark),
      picked >= 0
        ? single(every, picked, { stroke: "black", strokeWidth: 2, ariaDescription: `Future ${picked}` })
        : null,
      Plot.tip(every, Plot.pointerX(hoverTip(hover, { x: "year", y: (point) => point.bands[2] }))),
    ],
  });
  svg.addEventListener("click", (event) => {
    const [year, value] = d3.pointer(event, svg).map((pixel, i) => svg.scale("xy"[i]).invert(pixel));
    const point = ahead.find((own) => Math.abs(own.year - year) <= 0.5);
    if (point && event.pointerType !== "touch")
      pick(d3.least(thin, (n) => Math.abs(point.singles[n] - value)));
  });
  return svg;
}

function futuresSection(redraw) {
  const [scenario, variable, future, span] = ["Scenario", "Show", "Pick out", "Years"].map((label) =>
    picker(label, redraw),
  );
  function draw({ card, judged }, _, width) {
    const { about, parcel } = card;
    const name = variable.offer(Object.entries(about.variables));
    const stored = (c, world) => {
      const { cells, worlds } = card.candidates[c];
      return `ahead/${card.set.part("scenario")[cells[worlds.indexOf(world)]]}/${name}`;
    };
    const held = card.worlds.filter((world) => judged.order.some((c) => parcel.has(stored(c, world))));
    if (!held.length) throw new Missing("ahead");
    const world = scenario.offer(
      held.map((own) => [own, card.worldName(own)]),
      about.firstWorld,
    );
    const picked = future.offer([
      [-1, "No single future"],
      ...d3.range(about.singles).map((n) => [n, `Future ${n}`]),
    ]);
    const hasPast = parcel.has(`past/${world}/${name}`) && about.historyYears.length;
    const withPast = span.offer(
      [
        [true, "History and future"],
        [false, "The future only"],
      ].slice(hasPast ? 0 : 1),
    );
    const history = withPast
      ? yearlyPoints(about, parcel.get(`past/${world}/${name}`), about.historyYears)
      : [];
    const shown = judged.order.filter((c) => parcel.has(stored(c, world))).slice(0, about.mostPanels);
    const aheads = shown.map((c) =>
      yearlyPoints(about, parcel.get(stored(c, world)), projectedYears(about), card.candidates[c].procedure),
    );
    const levels = name === "ssb" ? levelsInView(about, parcel.get(`past/${world}/levels`), picked) : [];
    // As `recent_start` in futures.py: a history that would flatten the futures gets a panel of its own.
    const usual = d3.max([...aheads.flat(), ...history.slice(-1)], (point) => point.bands[4]);
    const towers = history.some((point) => point.bands[4] > about.towering * usual);
    const past = towers
      ? history.slice(history.findLastIndex((point) => point.bands[4] > usual) + 1)
      : history;
    const highest = (points) =>
      1.05 * d3.max([...levels.flat(), ...points.flatMap((point) => [point.bands[4], point.singles[picked]])]);
    const period = card.view.period && card.view.period !== about.whole ? card.periods[0] : null;
    const shared = {
      past,
      top: highest([...past, ...aheads.flat()]),
      levels,
      picked,
      pick: future.choose,
      period,
      drawn: about.drawn,
    };
    const panels = shown.map((c, i) => [
      card.names[c],
      (each) => fanPlot({ ...shared, ahead: aheads[i] }, each),
    ]);
    if (past.length < history.length) {
      const whole = { ...shared, past: history, ahead: [], top: highest(history), period: null };
      panels.push(["All of history, to its own scale", (each) => fanPlot(whole, each)]);
    }
    return [
      ...withAxes(panelGrid(panels, width), "Year", about.variables[name]),
      caption(
        "Click on a thin line to follow that future under every procedure. mse replay --replicate takes its number.",
        when(
          levels.some(([low, high]) => low < high),
          "The orange strip holds the limits of the thin lines, and a red one their levels of collapse. Pick out a future to see its own.",
        ),
        when(period, "The chosen period is shaded."),
        when(card.set.worlds.length > 1, `The scenario is ${card.worldName(world)}.`),
        when(
          held.length < card.worlds.length,
          `The page has room for the futures of ${held.length} of these ${card.worlds.length} scenarios. mse.plots.fans draws any.`,
        ),
        when(
          shown.length < card.names.length,
          `${shown.length} of the ${card.names.length} procedures are drawn, the leading ones first. Choose others under Procedures.`,
        ),
      ),
    ];
  }
  return { fields: [scenario.field, variable.field, future.field, span.field], draw };
}
