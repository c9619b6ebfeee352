// Keep the page in step with the view. A section is redrawn only while it can be seen.

const PRINT_WIDTH = 700; // pixels, within A4 and letter paper
const plain = (draw) => () => ({ fields: [], draw });
// By the `kind` of a section's `live`. Any other section shows the study as it was run.
const DRAWERS = {
  standings: plain(standingsTable),
  metrics: plain(metricsTable),
  byScenario: plain(byScenarioTable),
  differences: plain(differencesTable),
  decisions: plain(decisionTables),
  grid: plain(gridFigures),
  kobe: plain(kobeFigures),
  tradeOff: tradeOffSection,
  boxes: boxesSection,
  futures: futuresSection,
};

const byId = (id) => document.getElementById(id);
const about = JSON.parse(byId("about").textContent);
const parcel = await unpack(byId("parcel").textContent, about.index);
const sets = about.sets.map((set) => storedSet(set, parcel));
let view, controls, scene;

/** The static sections that follow one, and stand in for it where there are no scripts. */
function standIns(section) {
  const next = section.nextElementSibling;
  return next && JSON.parse(next.dataset.live ?? "{}").kind === "standIn" ? [next, ...standIns(next)] : [];
}

function liveSection(section, live) {
  const content = section.querySelector(".content");
  const asRun = [...content.children];
  const lead = section.querySelector(":scope > .lead");
  const { fields, draw } = DRAWERS[live.kind](redraw);
  const [bar, others] = [tools(...fields), standIns(section)];
  if (fields.length) content.before(bar);
  let drawnFor;
  function redraw() {
    const width = scene.printing ? PRINT_WIDTH : section.clientWidth;
    const spec = { ...live, heading: section.querySelector("h2, h3")?.textContent };
    let parts;
    try {
      parts = scene.judged ? draw(scene, spec, width) : [caption("Nothing is chosen.")];
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
    }
    content.replaceChildren(...(parts ?? asRun).filter(Boolean));
    section.classList.toggle("as-run", !parts);
    bar.hidden = !parts || !scene.judged;
    for (const other of [...others, lead].filter(Boolean)) other.hidden = Boolean(parts);
    drawnFor = scene;
  }
  return () => drawnFor !== scene && !section.closest("details:not([open])") && redraw();
}

const refreshers = [...document.querySelectorAll("section")].flatMap((section) => {
  const live = JSON.parse(section.dataset.live ?? "{}");
  section.classList.toggle("as-run", live.kind !== "words");
  return live.kind in DRAWERS ? [liveSection(section, live)] : [];
});
const refresh = () => refreshers.forEach((own) => own());
const [changesText, putBack] = [element("span"), button("Back to the study as it was run", reset)];
byId("changes").append(element("strong", {}, "Changed view: "), changesText, " ", putBack);

function robustnessNow({ card, judged, cardOf, changes }) {
  try {
    return robustnessInWords(
      card,
      judged,
      about.cases.map((name, i) => [name, cardOf(i + 1)]),
    );
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
    return when(!changes, byId("robustness").dataset.asRun);
  }
}

function update(printing = false) {
  const cardOf = (set) => new Card(about, parcel, sets[set], view);
  const card = cardOf(0);
  const [judged, changes] = [card.names.length ? judge(card) : null, changesInWords(card)];
  scene = { card, cardOf, judged, changes, printing };
  byId("verdict").textContent = judged
    ? answer(card, judged)
    : "Choose at least one procedure, and a scenario in which it was tried.";
  byId("objectives").textContent = judged ? objectivesInWords(card) : "";
  byId("robustness").textContent = judged ? robustnessNow(scene) : "";
  changesText.textContent = `${changes}.`;
  byId("changes").hidden = !changes;
  document.body.classList.toggle("changed", Boolean(changes));
  controls.forEach((control) => control.follow(card));
  refresh();
}

function reset() {
  view = statedView(about);
  controls = controlsFor(about, sets[0], view, () => update());
  byId("controls").replaceChildren(...controls.map((control) => control.field));
  update();
}

const folds = [...document.querySelectorAll(".fold")];
folds.forEach((fold) => fold.addEventListener("toggle", refresh));
let [closedForReading, drawnWidth] = [[], innerWidth];
addEventListener("beforeprint", () => {
  closedForReading = folds.filter((fold) => !fold.open);
  closedForReading.forEach((fold) => (fold.open = true));
  update(true);
});
addEventListener("afterprint", () => {
  closedForReading.forEach((fold) => (fold.open = false));
  update();
});
// A phone changes the window's height as it scrolls, which needs no new plot.
addEventListener("resize", () => {
  if (drawnWidth !== innerWidth && !scene.printing) update();
  drawnWidth = innerWidth;
});
const closeMenus = (spared) =>
  document.querySelectorAll(".menu[open]").forEach((menu) => (menu.open = menu.contains(spared)));
addEventListener("pointerdown", (event) => closeMenus(event.target));
addEventListener("keydown", (event) => event.key === "Escape" && closeMenus(null));
reset();
