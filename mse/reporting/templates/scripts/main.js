// Keep the page in step with the view. A section is redrawn only while it can be seen.

const PRINT_WIDTH = 700; // pixels, within A4 and letter paper

const byId = (id) => document.getElementById(id);
const about = JSON.parse(byId("about").textContent);
const payload = await unpack(byId("payload").textContent, about.index);
const sets = about.sets.map((set) => storedSet(set, payload));
let view, controls, scene; // a scene has the cards of a view, and the words for its changes

/** `live` is that of page.py. Where the page has no room for its numbers, a section stays as it was run. */
function liveSection(section, live) {
  const content = section.querySelector(".content");
  const heading = section.querySelector("h2, h3").textContent;
  const asRun = [...content.children];
  const plain = () => ({ fields: [], show: (card) => python[live.show](card, ...live.arguments) });
  const { fields, show } = (WITH_CHOICES[live.show] ?? plain)(redraw);
  const bar = tools(...fields);
  if (fields.length) content.before(bar);
  let drawnFor;
  function redraw() {
    const width = scene.printing ? PRINT_WIDTH : section.clientWidth;
    let parts = [caption("Nothing is chosen.")];
    try {
      if (!scene.isEmpty)
        parts = show(scene.cardOf(live.case)).map((each) =>
          exhibitElement(each, width, heading, scene.changes),
        );
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      parts = asRun;
    }
    tip.hidden = true;
    content.replaceChildren(...parts);
    section.classList.toggle("as-run", parts === asRun);
    bar.hidden = parts === asRun || scene.isEmpty;
    drawnFor = scene;
  }
  return () => drawnFor !== scene && !section.closest("details:not([open])") && redraw();
}

const refreshers = [...document.querySelectorAll("section[data-live]")].map((section) =>
  liveSection(section, JSON.parse(section.dataset.live)),
);
const refresh = () => refreshers.forEach((refresher) => refresher());
const [changesText, putBack] = [element("span"), button("Back to the study as it was run", reset)];
byId("changes").append(element("strong", {}, "Changed view: "), changesText, " ", putBack);

function robustnessNow({ cardOf, changes }) {
  try {
    return python.robustness_in_words(
      cardOf(0),
      new Map(about.cases.map((name, i) => [name, cardOf(i + 1)])),
    );
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
    return when(!changes, byId("robustness").dataset.asRun);
  }
}

function update(printing = false) {
  const cardOf = remembered((set) => new ReportCard(about, payload, sets[set], view));
  const card = cardOf(0);
  const [isEmpty, changes] = [!card.names.length, changesInWords(card)];
  const marked = (set) => Object.assign(cardOf(set), { is_changed: Boolean(changes) });
  scene = { cardOf: marked, isEmpty, changes, printing };
  byId("verdict").textContent = isEmpty
    ? "Choose at least one procedure, and a scenario in which it was tried."
    : python.answer(card);
  byId("objectives").textContent = isEmpty ? "" : python.objectives_in_words(card);
  byId("robustness").textContent = isEmpty ? "" : robustnessNow(scene);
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
