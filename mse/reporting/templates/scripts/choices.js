// The sections in which a reader chooses what is drawn. Each gives its fields, and its exhibits for a card.

const THIN_LINES = 10;

/** Offer those of the columns in view that the page `holds`. The choice follows a change of period. */
function chooseColumn(choice, card, holds, title, otherwise) {
  const columns = [...card.columns.keys()].filter(
    (column) => holds(column) && card.in_period(column) === column,
  );
  if (!columns.length) throw new Missing("columns");
  const options = columns.map((column) => [column, title(column)]);
  return choice.offer(options, otherwise, (column) => card.in_period(column));
}

function tradeOffChoices(redraw) {
  const [across, up] = ["Across", "Up"].map((label) => picker(label, redraw));
  function show(card) {
    const [holds, title] = [
      (column) => Object.hasOwn(card.set.packed, column),
      (column) => card.metric(column).title,
    ];
    const x = chooseColumn(across, card, holds, title, python.opposite_of(card, card.maximised));
    const y = chooseColumn(up, card, holds, title, card.maximised);
    const hasWide = [x, y].some((column) => python.as_judged(card, column).some(isWide));
    return python
      .trade_off_exhibits(card, x, y)
      .map((exhibit) => withNotes(exhibit, when(hasWide, WIDE_NOTE)));
  }
  return { fields: [across.field, up.field], show };
}

function boxChoices(redraw) {
  const metric = picker("Metric", redraw);
  function show(card) {
    const holds = (column) => card.payload.has(`box/${column}/scores`);
    const title = (column) => python.title_of_one_future(card, column);
    return python.boxes_exhibits(card, chooseColumn(metric, card, holds, title, card.maximised));
  }
  return { fields: [metric.field], show };
}

const rowsOf = (values, length) =>
  $range(values.length / length).map((row) => [...values.subarray(row * length, (row + 1) * length)]);

/** `stored` is by (procedure, row, year), as series.py lays it out. */
function storedFan(about, stored, years, procedure = 0) {
  const size = (python.BANDS.length + about.singles) * years.length;
  const rows = rowsOf(stored.subarray(procedure * size, (procedure + 1) * size), years.length);
  return new python.Fan(years, rows.slice(0, python.BANDS.length), rows.slice(python.BANDS.length));
}

function fanChoices(redraw) {
  const [scenario, variable, future, span] = ["Scenario", "Show", "Pick out", "Years"].map((label) =>
    picker(label, redraw),
  );
  function show(card) {
    const [{ about, payload, set, view }, { order }] = [card, python.judge(card)];
    const name = variable.offer(about.variables);
    const keyOf = (c, world) => {
      const { cells, worlds } = card.candidates[c];
      return `futures/${set.part("scenario")[cells[worlds.indexOf(set.worlds[world].name)]]}/${name}`;
    };
    const held = card.worldNumbers.filter((world) => order.some((c) => payload.has(keyOf(c, world))));
    if (!held.length) throw new Missing("futures");
    const world = scenario.offer(
      held.map((number) => [number, set.worlds[number].name]),
      about.firstWorld,
    );
    const picked = future.offer([
      [-1, "No single future"],
      ...$range(about.singles).map((n) => [n, `Future ${n}`]),
    ]);
    const hasHistory = payload.has(`history/${world}/${name}`) && about.historyYears.length;
    const spans = [
      [true, "History and future"],
      [false, "The future only"],
    ];
    const history = span.offer(hasHistory ? spans : spans.slice(1))
      ? storedFan(about, payload.get(`history/${world}/${name}`), about.historyYears)
      : new python.Fan(
          [],
          python.BANDS.map(() => []),
        );
    const shown = order.filter((c) => payload.has(keyOf(c, world))).slice(0, python.MOST_PANELS);
    const fans = shown.map((c) =>
      storedFan(about, payload.get(keyOf(c, world)), card.years, card.candidates[c].procedure),
    );
    const levels = name === "ssb" ? rowsOf(payload.get(`history/${world}/levels`), about.singles) : [];
    const period = view.period && view.period !== python.WHOLE ? card.periods.get(view.period) : null;
    const thin = Math.min(about.singles, THIN_LINES);
    const byName = new Map(shown.map((c, i) => [card.names[c], fans[i]]));
    const fanView = new python.FanView(
      history,
      levels,
      about.drawn,
      thin,
      picked < 0 ? null : picked,
      period,
    );
    const [exhibit] = python.fans_exhibits(fanView, new Map(about.variables).get(name), byName);
    function onClick(panel, distance) {
      const t = $min($range(card.years.length), { key: (t) => distance(card.years[t], 0)[0] });
      const isInHistory = history.years.some((year) => distance(year, 0)[0] < distance(card.years[t], 0)[0]);
      const singles = byName.get(panel.title)?.singles;
      if (singles && !isInHistory)
        future.choose($min($range(thin), { key: (n) => distance(0, singles[n][t])[1] }));
    }
    const notes = [
      "Click on a thin line to follow that future under every procedure. mse replay --replicate takes its number.",
      when(set.worlds.length > 1, `The scenario is ${set.worlds[world].name}.`),
      when(
        held.length < card.worlds.length,
        `The page has room for the futures of ${held.length} of these ${card.worlds.length} scenarios. mse.plots.fans draws any.`,
      ),
      when(
        shown.length < card.names.length,
        `${shown.length} of the ${card.names.length} procedures are drawn, the leading ones first. Choose others under Procedures.`,
      ),
    ];
    return [{ ...withNotes(exhibit, ...notes), onClick }];
  }
  return { fields: [scenario.field, variable.field, future.field, span.field], show };
}

// By the name of the function in the charts folder.
const WITH_CHOICES = {
  trade_off_exhibits: tradeOffChoices,
  boxes_exhibits: boxChoices,
  fans_exhibits: fanChoices,
};
