// The parts from which sections are made. A user's text only ever becomes a text node.

const [BLUE, ORANGE, RED, GREEN, GREY] = ["#0072B2", "#E69F00", "#D55E00", "#1B9E5A", "#555555"];
const FIRST_ROWS = 80;
const WIDE_NOTE =
  "The page is too small to hold this view's exact intervals, so they are wider than they need be.";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const caption = (...sentences) => element("p", { className: "caption" }, sentences.filter(Boolean).join(" "));
const button = (text, onclick) => element("button", { type: "button", onclick }, text);
const tools = (...children) => element("div", { className: "tools" }, ...children);
const shortened = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);

/** A labelled list to choose from, which keeps the reader's choice for as long as it is offered. */
function picker(label, redraw) {
  const select = element("select", { ariaLabel: label, onchange: () => choose(select.value) });
  const field = element("label", {}, label, select);
  let chosen;
  function choose(value) {
    chosen = String(value);
    redraw();
  }
  /** `options` are pairs of a value and its words. Returns the value that is now chosen. */
  function offer(options, usual, moved = (value) => value) {
    const find = (wanted) => options.find(([value]) => String(value) === String(wanted));
    const [value] = find(chosen && moved(chosen)) ?? find(usual) ?? options[0];
    select.replaceChildren(...options.map(([own, words]) => element("option", { value: own }, words)));
    select.value = value;
    field.hidden = options.length < 2;
    return value;
  }
  return { field, offer, choose };
}

/** A spreadsheet would run text that starts like a formula; an apostrophe stops it. */
function csvField(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  return `"${value.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;
}

/** Numbers go in whole, and a measure as three columns. A changed view says so in every row. */
function download({ name, heads, rows, cells }, changes) {
  const table = rows.map(cells);
  const hasEnds = heads.map((_, column) => table.some((row) => row[column].measure));
  const titles = heads.map((head) => head.replaceAll("\n", ", "));
  const spread = (parts) => (cell, column) =>
    hasEnds[column] ? parts(cell) : [cell.value ?? cell.text?.replace("\n", ", ") ?? cell];
  const lines = [
    titles.flatMap(spread((title) => [title, `${title}, low`, `${title}, high`])),
    ...table.map((row) =>
      row.flatMap(spread(({ measure }) => [measure?.value, measure?.low, measure?.high])),
    ),
  ];
  if (changes) lines.forEach((line, i) => line.push(i ? changes : "Changed view"));
  const text = `\uFEFF${lines.map((line) => line.map(csvField).join(",")).join("\r\n")}\r\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  const file = name
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .replace(/-$/, "");
  element("a", { href, download: `${file}${when(changes, "-changed")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

/** A cell is text, or { text, shade, hover } with a `measure` or a `value` behind it. */
function cellElement(cell) {
  const { text, shade = "", hover = "" } = typeof cell === "string" ? { text: cell } : cell;
  return element("td", { className: shade, title: hover }, ...twoLines(text));
}

function twoLines(text) {
  const cut = text.indexOf("\n");
  return cut < 0 ? [text] : [text.slice(0, cut), element("small", {}, text.slice(cut + 1))];
}

/** Only the rows that are shown are worked out: `cells` gives those of each of the `rows`. */
function tableElement(model, { changes, printing }, ...notes) {
  const [body, note] = [element("tbody"), element("div")];
  const more = button(`Show all ${grouped(String(model.rows.length))} rows`, () => fill(Infinity));
  function fill(most) {
    const shown = model.rows.slice(0, most).map(model.cells);
    const isWide = shown.some((row) => row.some((cell) => cell.measure?.isWide));
    more.hidden = shown.length === model.rows.length;
    const cut = when(
      printing && !more.hidden,
      `These are the first ${shown.length} of ${model.rows.length} rows.`,
    );
    body.replaceChildren(...shown.map((row) => element("tr", {}, ...row.map(cellElement))));
    note.replaceChildren(caption(...notes, cut, when(isWide, WIDE_NOTE)));
  }
  fill(FIRST_ROWS);
  const head = element(
    "thead",
    {},
    element("tr", {}, ...model.heads.map((text) => element("th", {}, ...twoLines(text)))),
  );
  const table = element("div", { className: "table", tabIndex: 0 }, element("table", {}, head, body));
  return [
    table,
    tools(
      button("Download as CSV", () => download(model, changes)),
      more,
    ),
    note,
  ];
}

const inMillions = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 }).format;
function tickFormat(unit) {
  if (unit === "%") return (value) => `${+(100 * value).toPrecision(6)}%`;
  return (value) =>
    (Math.abs(value) >= 1e6 ? inMillions : d3.format(value && Math.abs(value) < 1e-4 ? "~e" : ",~r"))(value);
}
const hoverTip = (title, options) => ({ title, lineWidth: 26, lineHeight: 1.25, fontSize: 12, ...options });

/** A plot whose axes are named outside it, where long names can wrap. */
function plot(description, options) {
  const unnamed = (axis) => ({ label: null, ...options[axis] });
  const style = { fontSize: "12px", fontFamily: "inherit" };
  const margins = { marginTop: 10, marginRight: 14, marginBottom: 24, marginLeft: 58 };
  return Plot.plot({
    ariaLabel: description,
    style,
    ...margins,
    ...options,
    x: unnamed("x"),
    y: unnamed("y"),
  });
}

const axisName = (text, side) => element("div", { className: `axis ${side}` }, text);
const withAxes = (drawing, across, up) => [
  up && axisName(`↑ ${up}`, "up"),
  drawing,
  axisName(`${across} →`, "across"),
];
const figure = (...parts) => element("figure", {}, ...parts);

/** Small plots side by side. Each of `panels` is a title, and a function from a width to its plot. */
function panelGrid(panels, width) {
  const across = Math.ceil(
    panels.length / Math.ceil(panels.length / Math.max(Math.min(Math.floor(width / 290), 4), 1)),
  );
  const each = Math.min((width - 12 * (across - 1)) / across, 760);
  const parts = panels.map(([title, draw]) => figure(element("figcaption", {}, title), draw(each)));
  const grid = element("div", { className: "panels" }, ...parts);
  grid.style.gridTemplateColumns = `repeat(${across}, minmax(0, ${each}px))`;
  return grid;
}

function colourKey(entries) {
  const swatch = (colour) => element("i", { style: `background: ${colour}` });
  return element(
    "div",
    { className: "key" },
    ...entries.map(([words, colour]) => element("span", {}, swatch(colour), words)),
  );
}

const leadersNote = (shown, all) =>
  when(shown < all, `These are the first ${shown} of the verdict's ${all}. Choose others under Procedures.`);
