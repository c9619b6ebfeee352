// Plots that sum up the scenarios in view: the trade-off, grids of settings and box plots.

const BANDS = [0.05, 0.25, 0.5, 0.75, 0.95];
const MOST_LABELS = 12;
const MOST_BOXES = 36;
const LETTER = 6.6; // pixels, about

function paddedExtent(values) {
  const [low = 0, high = 1] = d3.extent(values.filter(Number.isFinite));
  const margin = 0.07 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

/** Put each name beside its dot, where it hides no other. A name with no room is left to the hover. */
function placedLabels(named, dots, [left, right], [bottom, top]) {
  const taken = dots.map(({ px, py }) => [px - 4, py - 4, px + 4, py + 4]);
  const isFree = (box) =>
    box[0] >= left &&
    box[2] <= right &&
    box[1] >= top &&
    box[3] <= bottom &&
    !taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3]);
  return named.flatMap((dot) => {
    const text = shortened(dot.name, 34);
    const width = LETTER * text.length;
    for (const [dy, dx] of d3.cross([-11, 12, -25, 26, -39, 40], [6, -6 - width])) {
      const box = [dot.px + dx, dot.py + dy - 7, dot.px + dx + width, dot.py + dy + 7];
      if (!isFree(box)) continue;
      taken.push(box);
      return [
        { ...dot, text, anchor: dx > 0 ? "start" : "end", lx: dot.px + Math.sign(dx) * 6, ly: dot.py + dy },
      ];
    }
    return [];
  });
}

function tradeOffPlot({ card, judged }, columns, width) {
  const [aims, metrics] = [
    columns.map((column) => card.aim(column)),
    columns.map((column) => card.metric(column)),
  ];
  const measures = columns.map((column, i) => (aims[i] ? card.against(aims[i]) : card.weighted(column)));
  const tall = Math.min(Math.max(0.6 * width, 250), 330);
  const ranges = [
    [58, width - 14],
    [tall - 24, 10],
  ];
  const [x, y] = measures.map((own, i) => {
    const values = [...own.flatMap((m) => [m.value, m.low, m.high]), aims[i]?.bound];
    return d3.scaleLinear(paddedExtent(values), ranges[i]);
  });
  const dots = judged.order
    .map((c) => ({ name: card.names[c], ...judged.rows[c], x: measures[0][c], y: measures[1][c] }))
    .map((own) => ({ ...own, px: x(own.x.value), py: y(own.y.value) }))
    .filter((own) => Number.isFinite(own.px + own.py));
  const many = dots.length > 4 * MOST_LABELS;
  const labels = placedLabels(dots.slice(0, many ? 1 : MOST_LABELS), many ? [] : dots, ...ranges);
  const at = { x: (own) => own.x.value, y: (own) => own.y.value };
  const labelAt = { x: (own) => x.invert(own.lx), y: (own) => y.invert(own.ly) };
  const colour = (met, missed) => (dot) => (judged.withheld ? BLUE : dot.met ? met : missed);
  const look = { stroke: colour("#0B6B39", RED), strokeOpacity: many ? 0.25 : 1 };
  const words = (own) =>
    [
      own.name,
      ...[own.x, own.y].map((m, i) => onHover(m, metrics[i], aims[i])),
      `${judged.question}: ${own.said}`,
    ].join("\n");
  const axis = (scale, i) => ({
    domain: scale.domain(),
    ticks: 5,
    grid: true,
    tickFormat: tickFormat(metrics[i].unit),
  });
  const marks = [
    Plot.ruleX(aims[0] ? [aims[0].bound] : [], { strokeDasharray: "5 4" }),
    Plot.ruleY(aims[1] ? [aims[1].bound] : [], { strokeDasharray: "5 4" }),
    Plot.ruleY(dots, { y: at.y, x1: (own) => own.x.low, x2: (own) => own.x.high, ...look }),
    Plot.ruleX(dots, { x: at.x, y1: (own) => own.y.low, y2: (own) => own.y.high, ...look }),
    Plot.link(labels, { x1: at.x, y1: at.y, x2: labelAt.x, y2: labelAt.y, stroke: "#999" }),
    Plot.dot(dots, {
      ...at,
      reverse: true,
      r: many ? 2.5 : 4.5,
      stroke: look.stroke,
      fill: colour(GREEN, "white"),
    }),
    ...["start", "end"].map((textAnchor) =>
      Plot.text(
        labels.filter((own) => own.anchor === textAnchor),
        { ...labelAt, text: "text", textAnchor, fill: "#1a1a1a", stroke: "white" },
      ),
    ),
    Plot.tip(dots, Plot.pointer(hoverTip(words, at))),
  ];
  const options = { width, height: tall, x: axis(x, 0), y: axis(y, 1), color: { type: "identity" }, marks };
  const worst = card.worlds.length > 1 && card.view.across === "worst" && aims.some(Boolean);
  return [
    figure(...withAxes(plot("Trade-off", options), metrics[0].label, metrics[1].label)),
    caption(
      when(!judged.withheld, `Filled dots meet ${judged.aims}, and hollow ones do not.`),
      "Bars are 95% intervals.",
      when(aims.some(Boolean), "A dashed line is an objective."),
      when(worst, "A metric with an objective is that of the worst scenario."),
      when(
        dots.some((own) => own.x.isWide || own.y.isWide),
        WIDE_NOTE,
      ),
    ),
  ];
}

function tradeOffSection(redraw) {
  const [across, up] = ["Across", "Up"].map((label) => picker(label, redraw));
  function draw(scene, _, width) {
    const { card } = scene;
    const held = Object.keys(card.about.metrics).filter((column) => column in card.set.packed);
    const options = card.inView(held).map((column) => [column, card.metric(column).title]);
    const risk = aimColumns(card).find((column) => column !== card.maximised) ?? card.moved("risk3");
    const columns = [
      [across, risk],
      [up, card.maximised],
    ].map(([own, usual]) => own.offer(options, usual, (c) => card.moved(c)));
    return tradeOffPlot(scene, columns, width);
  }
  return { fields: [across.field, up.field], draw };
}

function gridPlot(cells, axes, shade, width) {
  const [columns, rows] = axes.map(({ levels }) => levels);
  const marginLeft = Math.min(LETTER * d3.max(rows, (level) => level.length) + 12, 160);
  const room = (Math.min(width, 1000) - marginLeft) / columns.length;
  const crowded = LETTER * d3.max(columns, (level) => level.length) > room;
  const scale = (levels) => ({
    type: "band",
    domain: d3.range(levels.length),
    padding: 0.06,
    tickFormat: (i) => shortened(levels[i], 22),
  });
  const at = { x: "x", y: "y" };
  const marks = [
    Plot.cell(cells, { ...at, fill: shade }),
    Plot.cell(
      cells.filter((cell) => cell.isBest),
      { ...at, stroke: "black", strokeWidth: 2.5, rx: 3 },
    ),
    Plot.text(
      cells.filter((cell) => 5.6 * cell.text.length < room),
      { ...at, text: "text", fontSize: 10.5 },
    ),
    Plot.tip(cells, Plot.pointer(hoverTip("hover", at))),
  ];
  const marginBottom = crowded ? 60 : 24;
  const svg = plot("Grid of settings", {
    width: Math.min(width, 1000),
    height: Math.max(19 * rows.length, 150) + marginBottom,
    marginLeft,
    marginBottom,
    x: { ...scale(columns), tickRotate: crowded ? -50 : 0 },
    y: { ...scale(rows), reverse: true },
    color: { type: "identity" },
    marks,
  });
  // Plot would take a pattern for a value to be coloured by, so the hatching is put in afterwards.
  const pattern = d3.select(svg).append("pattern").attr("id", "hatch").attr("width", 6).attr("height", 6);
  pattern.attr("patternUnits", "userSpaceOnUse").attr("patternTransform", "rotate(45)");
  pattern.append("rect").attr("width", 6).attr("height", 6).attr("fill", "#fbe3d6");
  pattern.append("rect").attr("width", 1.5).attr("height", 6).attr("fill", "#f0b391");
  d3.select(svg).selectAll(`rect[fill="${RED}"]`).attr("fill", "url(#hatch)");
  return svg;
}

function gridFigures({ card, judged }, { procedure }, width) {
  const [{ axes, cells: places }, metric] = [card.about.grids[procedure], card.metric(card.maximised)];
  const shown = new Map(card.candidates.map((candidate, c) => [candidate.number, c]));
  const cells = places
    .filter(([number]) => shown.has(number))
    .map(([number, x, y, panel]) => {
      const c = shown.get(number);
      const [gain, { met, findings }] = [judged.gains[c], judged.rows[c]];
      const lines = [
        onHover(gain, metric),
        ...findings.map((f) => onHover(f.measure, card.metric(f.aim.column), f.aim)),
      ];
      const text = amount(gain.value, metric.unit, noiseOf(gain));
      return { x, y, panel, met, value: gain.value, text, hover: [card.names[c], ...lines].join("\n") };
    });
  if (!cells.length) return [caption("None of its settings is chosen.")];
  const safe = cells.filter((cell) => cell.met);
  Object.assign(d3.greatest(safe, (cell) => cell.value) ?? {}, { isBest: true });
  const green = d3
    .scaleLinear(
      d3.extent(safe, (cell) => cell.value),
      ["#e6f5eb", "#6bc294"],
    )
    .unknown("#e6f5eb");
  const shade = (cell) => (judged.withheld ? "#e8e8e8" : cell.met ? green(cell.value) : RED);
  return d3
    .groups(cells, (cell) => cell.panel)
    .map(([panel, own]) => {
      const drawing = gridPlot(own, axes, shade, width);
      const title = element("h4", {}, metric.label + when(panel, `, ${panel}`));
      return Object.assign(figure(title, ...withAxes(drawing, axes[0].label, axes[1].label)), {
        style: "max-width: 1000px",
      });
    });
}

function boxPlot(boxes, metric, width) {
  const most = Math.floor(Math.min(0.35 * width, 330) / LETTER);
  const names = boxes.map(({ name }) => shortened(name, most));
  const [y, level] = [(_, row) => row, (i) => (box) => box.levels[i]];
  const hover = ({ name, texts }) =>
    `${name}\nMedian: ${texts[2]}\nMiddle half: ${texts[1]} to ${texts[3]}\n90% of futures: ${texts[0]} to ${texts[4]}`;
  return plot("Box plots", {
    width,
    height: 28 * boxes.length + 40,
    marginLeft: LETTER * d3.max(names, (name) => name.length) + 16,
    x: { grid: true, nice: true, ticks: width / 110, tickFormat: tickFormat(metric.unit) },
    y: { type: "band", domain: d3.range(boxes.length), padding: 0.3, tickFormat: (row) => names[row] },
    marks: [
      Plot.ruleY(boxes, { y, x1: level(0), x2: level(4), stroke: BLUE }),
      Plot.barX(boxes, { y, x1: level(1), x2: level(3), fill: "#B3D5E8", stroke: BLUE }),
      Plot.tickX(boxes, { y, x: level(2), strokeWidth: 2 }),
      Plot.tip(boxes, Plot.pointerY(hoverTip(hover, { y, x: level(2) }))),
    ],
  });
}

function boxesSection(redraw) {
  const choice = picker("Metric", redraw);
  function draw(scene, _, width) {
    const [{ card, judged }, { about, parcel }] = [scene, scene.card];
    const held = Object.keys(about.metrics).filter((column) => parcel.has(`box/${column}/scores`));
    const options = card.inView(held).map((column) => [column, card.metric(column).ofOneFuture]);
    if (!options.length) throw new Missing("box");
    const column = choice.offer(options, card.maximised, (own) => card.moved(own));
    const [metric, scores] = [card.metric(column), parcel.get(`box/${column}/scores`)];
    const size = scores.length / card.set.part("world").length;
    const isRough = size < about.replicates;
    const box = remembered((c) => {
      const { name, cells, weights } = card.candidates[c];
      const samples = cells.map((cell) => scores.subarray(cell * size, (cell + 1) * size));
      const levels = boxOf(samples, weights, BANDS).map((value) => toDigits(value, isRough ? 4 : 7));
      const noise = (levels[3] - levels[1]) / Math.sqrt(about.replicates); // about that of a median
      return { name, levels, texts: levels.map((value) => amount(value, metric.unit, noise)) };
    });
    const boxes = judged.order.slice(0, MOST_BOXES).map(box);
    const model = {
      name: `Box plots ${metric.ofOneFuture}`,
      heads: [
        "Procedure",
        ...BANDS.map((share) => `${100 * share}% quantile${when(isRough, ", approximate")}`),
      ],
      rows: judged.order,
      cells: (c) => [box(c).name, ...box(c).levels.map((value) => ({ value }))],
    };
    const drawing = figure(...withAxes(boxPlot(boxes, metric, Math.min(width, 1000)), metric.ofOneFuture));
    return [
      Object.assign(drawing, { style: "max-width: 1000px" }),
      tools(button("Download as CSV", () => download(model, scene.changes))),
      caption(
        when(card.worlds.length > 1, "The scenarios are pooled by their weights."),
        when(isRough, `The boxes are approximate: each scenario is held as ${size} evenly ranked futures.`),
        leadersNote(boxes.length, card.names.length),
      ),
    ];
  }
  return { fields: [choice.field], draw };
}
