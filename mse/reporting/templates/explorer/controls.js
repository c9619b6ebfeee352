// The controls that change the view, and the words that say how it is changed.

const MOST_LISTED = 6;
const MANY_TO_LIST = 8;
const ACROSS = { worst: "in every scenario", weighted: "on weighted average" };

const worldShares = (view, worlds) => normalised(worlds.map((world) => view.weights[world]));

function changesInWords(card) {
  const [{ about, view, set, worlds }, usual] = [card, statedView(card.about)];
  const kept = (names, all, noun) =>
    when(
      names.length < all,
      `${names.length} of the ${all} ${noun}${when(names.length && names.length <= MOST_LISTED, ` (${listed(names)})`)}`,
    );
  const shown = set.candidates.map(([name]) => name).filter((name) => !view.hidden.has(name));
  const shares = worldShares(view, worlds).map(
    (share, i) => `${card.worldName(worlds[i])} ${percent(share)}`,
  );
  const moved = card.aims.filter((aim) => aim.bound !== usual.bounds[aim.number]);
  return [
    kept(shown, set.candidates.length, "procedures"),
    kept(
      worlds.map((world) => card.worldName(world)),
      set.worlds.length,
      "scenarios",
    ),
    when(
      isReweighted(view, about),
      `other weights${when(worlds.length <= MOST_LISTED, ` (${shares.join("; ")})`)}`,
    ),
    when(
      worlds.length > 1 && worlds.every((world) => !view.weights[world]),
      "equal weights, since all are 0",
    ),
    when(view.period, `everything judged over ${card.periods[0][3]}`),
    when(view.across !== usual.across, `objectives held ${ACROSS[view.across]}`),
    ...moved.map(
      (aim) =>
        `${aimInWords(card, aim)}, not ${inFull(usual.bounds[aim.number], card.metric(aim.column).unit)}`,
    ),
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
  const found = () => rows.filter((row) => !row.item.hidden);
  const top = tools(
    search,
    button("All", () => tick(found(), true)),
    button("None", () => tick(found(), false)),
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
  const items = set.worlds.map(([name], world) => {
    const value = Number(view.weights[world].toPrecision(4));
    const weight = numberField({ min: 0, max: 1e15, value, ariaLabel: `Weight of ${name}` }, (typed) => {
      view.weights[world] = typed === value ? 100 * set.worlds[world][1] : typed;
      changed();
    });
    return { name, key: world, extras: [weight, shares[world]] };
  });
  const hint =
    "Weights are relative, and beside each is its share. An objective that must hold in every scenario ignores them.";
  const list = checklist("Scenarios", items, view.omitted, changed, hint);
  function follow(card) {
    const found = new Map(d3.zip(card.worlds, worldShares(view, card.worlds)));
    shares.forEach(
      (output, world) => (output.textContent = found.has(world) ? percent(found.get(world)) : ""),
    );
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
  const scale = about.metrics[column].unit === "%" ? 100 : 1;
  const values = set
    .cellsOf(column)
    .map((measure) => measure.value)
    .filter(Number.isFinite);
  let [low, high] = d3.extent([0, 2 * bound, ...values]);
  const isShare = about.metrics[column].isChance && scale === 100;
  if (isShare) high = Math.min(high, 1);
  const [min, max] = d3.nice(scale * low, scale * (high > low ? high : 1), 10);
  const value = Number((scale * bound).toPrecision(12));
  const move = (to, other) => {
    other.value = to;
    view.bounds[number] = to === value ? bound : Number((to / scale).toPrecision(12));
    changed();
  };
  const slider = element("input", { type: "range", min, max, step: d3.tickStep(min, max, 150), value });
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
    const aim = card.aims.find((own) => own.number === number);
    field.hidden = !aim;
    if (!aim) return;
    typed.ariaLabel = words.textContent = `${card.metric(aim.column).label}, at ${isMax ? "most" : "least"}`;
    slider.ariaLabel = `Slider for ${typed.ariaLabel}`;
  }
  return { field, follow };
}

/** Each has its `field`, and a function by which it follows a new card. */
function controlsFor(about, set, view, changed) {
  const procedures = set.candidates.map(([name]) => ({ name, key: name }));
  const periods = about.periods.map(([name, , , words]) => [
    name,
    name === about.whole ? `All years: ${words}` : `${name}: ${words}`,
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
