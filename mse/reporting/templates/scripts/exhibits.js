// Put an `Exhibit` of exhibits.py into the page, with its buttons.

const WIDE_NOTE =
  "The page is too small to hold this view's exact intervals, so they are wider than they need be.";
const isWide = (measure) => measure?.influence?.isWide;
const withNotes = (exhibit, ...notes) => ({ ...exhibit, notes: [...exhibit.notes, ...notes] });

/** A spreadsheet would run text that starts like a formula; an apostrophe stops it. */
function csvField(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  return `"${value.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;
}

/** Numbers go in whole, and a measure as three columns. A changed view says so in every row. */
function download({ name, heads, rows, cells }, heading, changes) {
  const table = rows.map((row) => cells(row));
  const hasEnds = heads.map((_, column) => table.some((row) => row[column].measure));
  const oneLine = (text) => text.replaceAll("\n", ", ");
  const titles = (head, column) => (hasEnds[column] ? [head, `${head}, low`, `${head}, high`] : [head]);
  const fields = ({ measure, value, text }, column) =>
    hasEnds[column] ? [measure?.value, measure?.low, measure?.high] : [value ?? oneLine(text)];
  const lines = [heads.map(oneLine).flatMap(titles), ...table.map((row) => row.flatMap(fields))];
  if (changes) lines.forEach((line, i) => line.push(i ? changes : "Changed view"));
  const text = `\uFEFF${lines.map((line) => line.map(csvField).join(",")).join("\r\n")}\r\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  const file = (name || heading)
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .replace(/-$/, "");
  element("a", { href, download: `${file}${when(changes, "-changed")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

/** Build an `Element` of svg.py. A string only ever becomes a text node. */
function built(part, onClick, isInSvg = false) {
  if (typeof part === "string" || part instanceof Node) return part;
  const isSvg = isInSvg || part.tag === "svg";
  const made = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", part.tag) : element(part.tag);
  for (const [name, value] of part.attributes) {
    if (value) made.setAttribute(name, typeof value === "function" ? value() : value);
  }
  for (const child of part.children) made.append(built(child, onClick, isSvg));
  if (part.frame) followPointer(made, part.frame, onClick);
  return made;
}

function exhibitElement(exhibit, width, heading, changes) {
  const holder = element("div");
  const table = exhibit.table && { ...exhibit.table, cells: remembered(exhibit.table.cells) };
  function fill(most) {
    const [numbers, count] = [table ?? exhibit.download, table?.rows.length];
    const buttons = tools(
      numbers && button("Download as CSV", () => download(numbers, heading, changes)),
      count > most && button(`Show all ${count.toLocaleString("en")} rows`, () => fill(count)),
    );
    const hasWide = table?.rows
      .slice(0, most)
      .some((row) => table.cells(row).some((cell) => isWide(cell.measure)));
    const parts = python.exhibit_elements(
      { ...withNotes(exhibit, when(hasWide, WIDE_NOTE)), table },
      width,
      most,
      [buttons],
    );
    holder.replaceChildren(...parts.map((part) => built(part, exhibit.onClick)));
  }
  fill(python.MOST_ROWS);
  return holder;
}
