// The tables of run_tables.py and verdict.py, for any view. Each takes the scene and its section's `live`.

const MOST_COLUMNS = 7;
const GAIN_SHADES = 4;

const shadeOf = ({ met, sure }) => (met ? "met" : "missed") + when(!sure, " unsure");
const distinct = (values) => [...new Set(values)];
const aimColumns = (card) => card.aims.map((aim) => aim.column);

function measureCell(card, column, measure, words = withInterval, aim = card.aim(column)) {
  const metric = card.metric(column);
  return { text: words(measure, metric, aim), hover: onHover(measure, metric, aim), measure };
}

function standingsTable(scene, { set, heading }) {
  const card = set ? scene.cardOf(set) : scene.card;
  const judged = set ? judge(card) : scene.judged;
  const { rows, gains, order, question, withheld } = judged;
  const words = card.metric(card.maximised).maximised;
  const [least = 0, most = 0] = d3.extent(gains.map(height).filter(Number.isFinite));
  const gainShade = (gain) =>
    Math.floor((GAIN_SHADES * (Math.max(height(gain), least) - least)) / (most - least || 1));
  const model = {
    name: heading,
    heads: [
      "Procedure",
      question,
      ...card.aims.map((aim) => `${card.metric(aim.column).title}\n${boundInWords(card, aim)}`),
      words.heading,
      `Against the largest ${words.noun}`,
    ],
    rows: order,
    cells: (c) => [
      card.names[c],
      { text: rows[c].said, shade: when(!withheld, shadeOf(rows[c])) },
      ...rows[c].findings.map((f) => ({
        ...measureCell(card, f.aim.column, f.measure, withInterval, f.aim),
        shade: when(f.known && !withheld, shadeOf(f)),
      })),
      {
        ...measureCell(card, card.maximised, gains[c], withInterval, null),
        shade: `gain-${gainShade(gains[c])}`,
      },
      { text: cost(card, judged, c).replace(", within", "\nwithin") },
    ],
  };
  if (!set) return tableElement(model, scene);
  const own = when(scene.changes, "A robustness case keeps all of its own scenarios, and their weights.");
  return [element("p", { className: "lead" }, answer(card, judged)), ...tableElement(model, scene, own)];
}

function metricsTable(scene, { names, heading }) {
  const [{ card, judged }, dated] = [scene, scene.card.about.periods.length > 1];
  const cells = ([c, [period, , , words]]) => [
    card.names[c],
    ...(dated ? [words.replace(" to ", "-")] : []),
    ...names
      .map((name) => card.column(name, period))
      .map((column) => measureCell(card, column, card.weighted(column)[c])),
  ];
  const heads = ["Procedure", ...(dated ? ["Period"] : []), ...names.map((name) => card.metric(name).label)];
  return tableElement({ name: heading, heads, rows: d3.cross(judged.order, card.periods), cells }, scene);
}

function byScenarioTable(scene, { names, heading }) {
  const { card, judged } = scene;
  const columns = distinct([...names.map((name) => card.moved(name)), ...aimColumns(card), card.maximised]);
  const rows = judged.order.flatMap((c) =>
    card.candidates[c].worlds.map((world, place) => [c, world, place]),
  );
  const cells = ([c, world, place]) => [
    card.names[c],
    card.worldName(world),
    ...columns.map((column) => measureCell(card, column, card.byCandidate(column)[c][place])),
  ];
  const heads = ["Procedure", "Scenario", ...columns.map((column) => card.metric(column).label)];
  return tableElement({ name: heading, heads, rows, cells }, scene);
}

function differencesTable(scene) {
  const [{ card }, { order, best }] = [scene, scene.judged];
  const columns = distinct([...aimColumns(card), card.moved("p_collapse"), card.maximised]);
  const cell = (column, c) => {
    const measure = card.difference(column, c, best);
    const [value, low, high] = ["value", "low", "high"].map((end) =>
      gapText(measure[end], card.metric(column).unit, noiseOf(measure), true),
    );
    const text = `${value}\n${withinNoise(measure) ? "within noise" : `(${low} to ${high})`}`;
    return {
      text: Number.isNaN(measure.value) ? "n/a" : text,
      hover: `${value} (95% interval ${low} to ${high})`,
      measure,
    };
  };
  const model = {
    name: "Differences",
    heads: ["Procedure", ...columns.map((column) => card.metric(column).label)],
    rows: order.filter((c) => c !== best),
    cells: (c) => [card.names[c], ...columns.map((column) => cell(column, c))],
  };
  return tableElement(
    model,
    scene,
    `Each procedure minus ${card.names[best]}, which ${card.metric(card.maximised).maximised.leads}.`,
  );
}

/** As `decision_table` in mse/results/decisions.py. */
function decisionTable(scene, column) {
  const [{ card, judged }, metric] = [scene, scene.card.metric(column)];
  const badness = ({ value }) =>
    ({ higher: -value, lower: value, "nearer 0": Math.abs(value) })[metric.better];
  const [cells, best] = [card.byCandidate(column), new Map()];
  card.candidates.forEach(({ worlds }, c) =>
    worlds.forEach((world, i) => best.set(world, d3.min([best.get(world), badness(cells[c][i])]))),
  );
  const shown = card.worlds.length <= MOST_COLUMNS ? card.worlds : [];
  const [usual, ...others] = card.candidates.map(({ worlds, weights }) =>
    shown.map((world) => weights[worlds.indexOf(world)]),
  );
  const alike =
    card.comparable && others.every((own) => own.every((weight, i) => isClose(weight, usual[i], 1e-5)));
  const head = (world, i) => card.worldName(world) + when(alike, `\n(${percent(usual[i])})`);
  const row = (c) => {
    const [{ worlds, weights }, mean] = [card.candidates[c], card.weighted(column)[c]];
    const regrets = cells[c].map((measure, i) => badness(measure) - best.get(worlds[i]));
    const measures = [
      ...shown.map((world) => cells[c][worlds.indexOf(world)]),
      mean,
      d3.greatest(cells[c], badness) ?? mean,
    ];
    return [
      card.names[c],
      ...measures.map((measure) => (measure ? measureCell(card, column, measure, stated) : "not tried")),
      ...[dot(weights, regrets), Math.max(...regrets)].map((value) => ({
        value,
        text: gapText(value, metric.unit, noiseOf(mean)),
      })),
    ];
  };
  const heads = [
    "Procedure",
    ...shown.map(head),
    "Expectation",
    "Worst case",
    "Expected regret",
    "Greatest regret",
  ];
  const model = { name: `Decision table ${metric.title}`, heads, rows: judged.order, cells: row };
  return [element("h4", {}, metric.label), ...tableElement(model, scene)];
}

function decisionTables(scene) {
  const { card } = scene;
  const columns = distinct([...aimColumns(card), card.moved("final_depletion"), card.maximised]);
  return columns.flatMap((column) => decisionTable(scene, column));
}
