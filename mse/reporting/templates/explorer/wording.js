// A metric's value in words and digits, as mse/performance/wording.py gives them.

/** JavaScript rounds an exact tie up, and Python to the even digit. */
const roundsDown = (kept, dropped) => /^50*$/.test(dropped) && /[02468]\.?$/.test(kept);

function fixed(value, places) {
  const exact = value.toFixed(places + 60);
  const kept = exact.slice(0, -60);
  return roundsDown(kept, exact.slice(-60)) ? kept.replace(/\.$/, "") : value.toFixed(places);
}

function significant(size, digits) {
  const [exact, power] = size.toExponential(70).split("e");
  const kept = exact.slice(0, digits + 1);
  return Number(roundsDown(kept, exact.slice(digits + 1)) ? `${kept}e${power}` : size.toPrecision(digits));
}

/** For a value that the page holds only roughly. */
const toDigits = (value, digits) =>
  Number.isFinite(value) ? Math.sign(value) * significant(Math.abs(value), digits) : value;

const grouped = (text) => text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));

function number(size) {
  if (size >= 1000 && size < 1e15) return grouped(fixed(size, 0));
  const rounded = significant(size, 4);
  const isPlain = rounded === 0 || (rounded >= 1e-4 && rounded < 1e15);
  return isPlain ? String(rounded) : rounded.toExponential().replace(/(?<=e[+-])(?=\d$)/, "0");
}

function percent(share) {
  if (share > 0 && share < 0.0005) return "<0.1%";
  return share >= 0.9995 && share < 1 ? ">99.9%" : `${fixed(100 * share, 1)}%`;
}

function upperBound(share) {
  const places = Math.max(1, -Math.floor(Math.log10(100 * share)));
  return `${fixed(Math.ceil(100 * share * 10 ** places) / 10 ** places, places)}%`;
}

function lowerBound(share) {
  const rest = upperBound(1 - share).slice(0, -1);
  return `${fixed(100 - Number(rest), rest.split(".")[1].length)}%`;
}

const noiseOf = ({ low, high }) => (high > low ? (high - low) / 4 : 0);

function deserved(size, noise) {
  if (!(size > 0 && noise > 0 && noise < Infinity)) return size;
  const digits = Math.floor(Math.log10(size)) - Math.floor(Math.log10(noise)) + 1;
  return significant(size, Math.min(Math.max(digits, 2), 15));
}

function amount(value, unit, noise = 0, signed = false) {
  if (!Number.isFinite(value)) return "n/a";
  const size = Math.abs(value);
  let text;
  if (unit === "%") {
    const whole = noise >= 0.01 && size >= 0.1 && !(size > 0.99 && size < 1);
    text = whole ? `${fixed(100 * size, 0)}%` : percent(size);
  } else if (unit === "years") text = fixed(size, noise >= 1 && size >= 10 ? 0 : 1);
  else if (unit === "biomass" && size > 0 && size < 1e-4) text = "<0.0001";
  else text = number(deserved(size, noise));
  return (value < 0 ? "-" : signed ? "+" : "") + text;
}

const gapText = (value, unit, noise, signed) => (value === 0 ? "0" : amount(value, unit, noise, signed));
const readBack = (text, unit) => Number(text.replace(/[<>,%]/g, "")) / (unit === "%" ? 100 : 1);
const isClose = (a, b, tolerance = 1e-9) =>
  Number.isFinite(a) && Math.abs(a - b) <= tolerance * Math.max(Math.abs(a), Math.abs(b));
const meets = (aim, value) =>
  (aim.isMax ? value <= aim.bound : value >= aim.bound) || isClose(value, aim.bound, 1e-12);

/** The value to the fewest places that will do. */
function toEnoughPlaces(value, unit, noise, willDo) {
  for (let places = -1; places <= 12; places++) {
    let text = amount(value, unit, places < 0 ? noise : 0);
    if (places > 0) text = unit === "%" ? `${fixed(100 * value, places)}%` : grouped(fixed(value, places));
    if (willDo(text, readBack(text, unit))) return text;
  }
}

const inFull = (value, unit) =>
  toEnoughPlaces(value, unit, 0, (text, shown) => !/^[<>]/.test(text) && isClose(shown, value)) ??
  String(value);

/** With enough digits to show on which side of its objective it lies. */
function beside(value, unit, aim, noise) {
  if (!aim || !Number.isFinite(value)) return amount(value, unit, noise);
  if (isClose(value, aim.bound, 1e-12)) return amount(value, unit);
  const agrees = (_, shown) =>
    meets(aim, isClose(shown, aim.bound) ? aim.bound : shown) === meets(aim, value);
  return toEnoughPlaces(value, unit, noise, agrees) ?? amount(value, unit);
}

function rarity({ value, low, high }, metric) {
  if (!metric.isChance || !(low >= 0 && low < high && high <= 1) || (value !== 0 && value < 1 - 1e-12))
    return "";
  const text = value === 0 ? upperBound(high) : lowerBound(low);
  return (value > 0 ? ">" : "<") + (metric.unit === "%" ? text : Number(readBack(text, "%").toPrecision(10)));
}

const stated = (measure, metric, aim) =>
  rarity(measure, metric) || beside(measure.value, metric.unit, aim, noiseOf(measure));

/** The value, and its interval on a second line. */
function withInterval(measure, metric, aim) {
  const bound = rarity(measure, metric).slice(1);
  if (bound)
    return measure.value === 0 ? `under ${bound}\n(none seen)` : `over ${bound}\n(no exception seen)`;
  const least = metric.unit && metric.better !== "nearer 0" ? Math.max(measure.low, 0) : measure.low;
  const [first, last] = [least, measure.high].map((end) => amount(end, metric.unit, noiseOf(measure)));
  return stated(measure, metric, aim) + (first === last ? "" : `\n(${first} to ${last})`);
}

const onHover = (measure, metric, aim) =>
  `${metric.label}: ${withInterval(measure, metric, aim)
    .replace(/\n\((?=.* to )/, " (95% interval ")
    .replace("\n", " ")}`;

function listed(names, most = Infinity) {
  const shown =
    names.length > most ? [...names.slice(0, most - 1), `${names.length - most + 1} others`] : names;
  return [shown.slice(0, -1).join(", "), ...shown.slice(-1)].filter(Boolean).join(" and ");
}
