// The controls that change the view, and the words that say how it is changed.

const MOST_LISTED = 6;
const MANY_TO_LIST = 8;
const ACROSS = { worst: "in every scenario", weighted: "on weighted average" };

const worldShares = (view, worlds) => normalised(worlds.map((world) => view.weights[world]));

function changesInWords(card) {
  const [{ about, view, set, worlds, worldNumbers }, stated] = [card, statedView(card.about)];
  const inBrackets = (names, text) => when(names.length && names.length <= MOST_LISTED, ` (${text})`);
  const kept = (names, all, noun) =>
    when(
      names.length < all,
      `${names.length} of the ${all} ${noun}${inBrackets(names, python.listed(names, MOST_LISTED))}`,
    );
  const shown = set.candidates.map(([name]) => name).filter((name) => !view.hidden.has(name));
  const shares = worldShares(view, worldNumbers).map((share, i) => `${worlds[i]} ${python.percent(share)}`);
  const moved = ({ column, objective, bound }) =>
    when(
      objective.bound !== bound,
      `${python.objective_in_words(card, column, objective)}, not ${python.in_full(bound, card.metric(column).unit)}`,
    );
  return [
    kept(shown, set.candidates.length, "procedures"),
    kept(worlds, set.worlds.length, "scenarios"),
    when(isReweighted(view, about), `other weights${inBrackets(worlds, shares.join("; "))}`),
    when(
      worlds.length > 1 && worldNumbers.every((world) => !view.weights[world]),
      "equal weights, since all are 0",
    ),
    view.period && `everything judged over ${card.period_in_words(view.period)}`,
    when(view.across !== stated.across, `objectives held ${ACROSS[view.across]}`),
    ...card.inForce.map(moved),
  ]
    .filter(Boolean)
    .join("; ");
}

/** A drop-down list of tick boxes. Each item is { name, key, extras }, and `left` holds the keys of the unticked. */
function checklist(title, items, left, changed, hint) {
  const rows = items.map(({ name, key, extras = [] }) => {
    const box = element("input", {
      type: "checkbox",
      checked: true,
      onchange: () => tick([row], box.checked),
    });
    const row = { name, key, box, item: element("li", {}, element("label", {}, box, " ", name), ...extras) };
    return row;
  });
  function tick(chosen, checked) {
    for (const { key, box } of chosen) {
      box.checked = checked;
      left[checked ? "delete" : "add"](key);
    }
    changed();
  }
  const search = element("input", {
    type: "search",
    placeholder: "Find",
    ariaLabel: `Find among the ${title.toLowerCase()}`,
  });
  search.hidden = items.length <= MANY_TO_LIST;
  search.oninput = () =>
    rows.forEach((row) => (row.item.hidden = !row.name.toLowerCase().includes(search.value.toLowerCase())));
  const matching = () => rows.filter((row) => !row.item.hidden);
  const top = tools(
    search,
    button("All", () => tick(matching(), true)),
    button("None", () => tick(matching(), false)),
  );
  const summary = element("summary");
  const panel = element(
    "div",
    {},
    top,
    hint && caption(hint),
    element("ul", {}, ...rows.map((row) => row.item)),
  );
  const field = element(
    "details",
    { className: "menu", name: "menu", id: title.toLowerCase() },
    summary,
    panel,
  );
  return {
    field,
    follow: () => (summary.textContent = `${title}: ${items.length - left.size} of ${items.length}`),
  };
}

/** A field for a number, which passes on only what is one. */
function numberField(properties, take) {
  const field = element("input", { type: "number", step: "any", required: true, ...properties });
  let taken = field.value;
  field.oninput = () => field.checkValidity() && take(Number((taken = field.value)));
  field.onfocus = () => (taken = field.value);
  field.onblur = () => (field.value = taken); // what is shown is what is in force
  return field;
}

function scenarioControl(set, view, changed) {
  const shares = set.worlds.map(() => element("output"));
  const items = set.worlds.map(({ name, weight: stated }, world) => {
    const value = Number(view.weights[world].toPrecision(4));
    const weight = numberField({ min: 0, max: 1e15, value, ariaLabel: `Weight of ${name}` }, (typed) => {
      view.weights[world] = typed === value ? 100 * stated : typed;
      changed();
    });
    return { name, key: world, extras: [weight, shares[world]] };
  });
  const hint =
    "Weights are relative, and beside each is its share. An objective that must hold in every scenario ignores them.";
  const list = checklist("Scenarios", items, view.omitted, changed, hint);
  function follow(card) {
    const inView = new Map(
      $zip(
        card.worldNumbers,
        worldShares(view, card.worldNumbers).map((share) => python.percent(share)),
      ),
    );
    shares.forEach((output, world) => (output.textContent = inView.get(world) ?? ""));
    list.follow();
  }
  return { field: list.field, follow };
}

function choiceControl(label, options, view, key, changed) {
  const select = element(
    "select",
    { ariaLabel: label },
    ...options.map(([value, words]) => element("option", { value }, words)),
  );
  select.value = view[key];
  select.onchange = () => {
    view[key] = select.value;
    changed();
  };
  return { field: element("label", {}, label, select), follow() {} };
}

/** A slider over the values that the procedures have, and a field for any other bound. */
function boundControl(about, set, number, view, changed) {
  const { column, bound, isMax } = set.aims[number];
  const metric = new Map(about.metrics).get(column);
  const scale = metric.unit === "%" ? 100 : 1;
  const values = set
    .cellsOf(column)
    .map((measure) => measure.value)
    .filter(Number.isFinite);
  let [low, high] = [$min, $max].map((end) => end([0, 2 * bound, ...values]));
  const isShare = metric.is_chance && scale === 100;
  if (isShare) high = Math.min(high, 1);
  [low, high] = [scale * low, scale * (high > low ? high : 1)];
  const round = python.tick_step(high - low, 10);
  const tidy = (value) => Number(value.toPrecision(12));
  const [min, max] = [tidy(round * Math.floor(low / round)), tidy(round * Math.ceil(tidy(high / round)))];
  const value = tidy(scale * bound);
  const move = (to, other) => {
    other.value = to;
    view.bounds[number] = to === value ? bound : tidy(to / scale);
    changed();
  };
  const slider = element("input", {
    type: "range",
    min,
    max,
    step: tidy(python.tick_step(max - min, 150)),
    value,
  });
  const typed = numberField({ value, ...(isShare && { min: 0, max: 100 }) }, (to) => move(to, slider));
  slider.oninput = () => move(slider.valueAsNumber, typed);
  const words = element("span");
  const field = element(
    "div",
    { className: "bound" },
    words,
    element("span", { className: "bound" }, slider, typed, when(scale === 100, "%")),
  );
  function follow(card) {
    const aim = card.inForce.find((other) => other.number === number);
    field.hidden = !aim;
    if (!aim) return;
    typed.ariaLabel =
      words.textContent = `${python.titled(card.metric(aim.column), card.unit)}, at ${isMax ? "most" : "least"}`;
    slider.ariaLabel = `Slider for ${typed.ariaLabel}`;
  }
  return { field, follow };
}

/** Each has its `field`, and a function by which it follows a new card. */
function controlsFor(about, set, view, changed) {
  const procedures = set.candidates.map(([name]) => ({ name, key: name }));
  const periods = about.periods.map(([name, years]) => [
    name,
    `${name === python.WHOLE ? "All years" : name}: ${python.years_in_words(...years)}`,
  ]);
  const several = set.worlds.length > 1;
  return [
    procedures.length > 1 && checklist("Procedures", procedures, view.hidden, changed),
    several && scenarioControl(set, view, changed),
    periods.length > 1 &&
      choiceControl("Period", [["", "As the study states"], ...periods], view, "period", changed),
    several && choiceControl("Objectives hold", Object.entries(ACROSS), view, "across", changed),
    ...set.aims.map((_, number) => boundControl(about, set, number, view, changed)),
  ].filter(Boolean);
}
