// Python's built-ins, for the functions that translation.py brings into the page, and for the scripts.
// A list or a tuple is an Array, a dict is a Map, and None is null.

const $list = (items) =>
  Array.isArray(items) ? [...items] : [...(items instanceof Map ? items.keys() : items)];
const $len = (items) => items.length ?? items.size;
const $bool = (x) => x !== null && x !== undefined && x !== false && x !== 0 && $len(x) !== 0;
const $and = (first, second) => ($bool(first) ? second() : first);
const $or = (first, second) => ($bool(first) ? first : second());
const $equal = (a, b) =>
  a === b ||
  (Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((x, i) => $equal(x, b[i])));
const $add = (a, b) => (Array.isArray(a) ? [...a, ...b] : a + b);
const $addTo = (a, b) => (Array.isArray(a) ? (a.push(...$list(b)), a) : a + b);
const $setItem = (owner, key, value) =>
  owner instanceof Map ? owner.set(key, value) : (owner[key < 0 ? owner.length + key : key] = value);
function $multiply(a, b) {
  if (typeof a === "object" || typeof a === "string") throw new TypeError("Only numbers can be multiplied.");
  return a * b;
}
function $isIn(item, items) {
  if (Array.isArray(items)) return items.some((other) => $equal(item, other));
  return items instanceof Map ? items.has(item) : items.includes(item);
}
function $item(owner, key) {
  const value = owner instanceof Map ? owner.get(key) : owner.at(key);
  if (value === undefined) throw new RangeError(`There is no item ${key}.`);
  return value;
}

// Sequences
const $all = (items) => $list(items).every($bool);
const $any = (items) => $list(items).some($bool);
const $sum = (items) => $list(items).reduce((total, x) => total + x, 0);
const $filter = (test, items) => $list(items).filter((x) => $bool(test ? test(x) : x));
const $reversed = (items) => $list(items).reverse();
const $enumerate = (items) => $list(items).map((x, i) => [i, x]);
const $append = (items, x) => items.push(x);
function $range(first, stop) {
  if (stop === undefined) return $range(0, first);
  return Array.from({ length: stop - first }, (_, i) => first + i);
}
function $zip(...sequences) {
  const lists = sequences.map($list);
  return $range(lists.length && Math.min(...lists.map($len))).map((i) => lists.map((list) => list[i]));
}
function compare(a, b) {
  if (!Array.isArray(a)) return a < b ? -1 : Number(a > b);
  return $zip(a, b).reduce((order, [x, y]) => order || compare(x, y), 0) || a.length - b.length;
}
const $sorted = (items, { key = (x) => x } = {}) => $list(items).sort((a, b) => compare(key(a), key(b)));
/** As in Python, the first of several equals is kept, and so is a NaN that comes first. */
const furthest =
  (sign) =>
  (...given) => {
    const [items, { key = (x) => x, default: otherwise } = {}] =
      given.length > 1 && typeof given[1] !== "object" ? [given] : given;
    if (!$len(items) && otherwise !== undefined) return otherwise;
    return $list(items).reduce((kept, x) => (sign * compare(key(x), key(kept)) > 0 ? x : kept));
  };
const $max = furthest(1);
const $min = furthest(-1);

// Dicts and named tuples
const $dict = (pairs) => new Map(pairs);
const $fromkeys = (keys, value = null) => new Map($list(keys).map((key) => [key, value]));
const $get = (dict, key, otherwise = null) => (dict.has(key) ? dict.get(key) : otherwise);
const $items = (dict) => [...dict];
const $values = (dict) => [...dict.values()];
const $_replace = (record, changes) =>
  Object.assign(Object.create(Object.getPrototypeOf(record)), record, changes);

// Numbers
const $nan = NaN;
const $inf = Infinity;
const $abs = Math.abs;
const $ceil = (x) => Math.ceil(x) + 0; // an integer has no -0
const $floor = Math.floor;
const $log10 = Math.log10;
const $sqrt = Math.sqrt;
const $float = Number;
const $isnan = Number.isNaN;
const $isfinite = Number.isFinite;
const $isclose = (a, b, { rel_tol = 1e-9 } = {}) =>
  a === b || ($isfinite(a - b) && $abs(a - b) <= rel_tol * Math.max($abs(a), $abs(b)));

// Strings
const $join = (glue, parts) => $list(parts).join(glue);
const $lower = (text) => text.toLowerCase();
const $strip = (text) => text.trim();
const $replace = (text, old, fresh) => text.split(old).join(fresh);
const $removesuffix = (text, end) => (end && text.endsWith(end) ? text.slice(0, -end.length) : text);
function $partition(text, mark) {
  const at = text.indexOf(mark);
  return at < 0 ? [text, "", ""] : [text.slice(0, at), mark, text.slice(at + mark.length)];
}

/** JavaScript rounds an exact tie up, and Python to the even digit. */
const roundsDown = (kept, dropped) => /^50*$/.test(dropped) && /[02468]\.?$/.test(kept);

function fixedDigits(size, places) {
  if (size >= 1e21) return BigInt(size) + (0).toFixed(places).slice(1);
  if ((2 * size * 10 ** places) % 1) return size.toFixed(places); // it is no tie
  const exact = size.toFixed(100);
  const kept = exact.slice(0, places - 100);
  return roundsDown(kept, exact.slice(places - 100)) ? kept.replace(/\.$/, "") : size.toFixed(places);
}

function generalDigits(size, digits) {
  const [exact, exactPower] = size.toExponential(100).split("e");
  const kept = exact.slice(0, digits + 1);
  const rounded = roundsDown(kept, exact.slice(digits + 1)) ? Number(`${kept}e${exactPower}`) : size;
  const [mantissa, power] = rounded.toExponential(digits - 1).split("e");
  const trimmed = (text) => text.replace(/(\.\d*?)0*$/, "$1").replace(/\.$/, "");
  if (power >= -4 && power < digits) return trimmed(rounded.toFixed(digits - 1 - power));
  return `${trimmed(mantissa)}e${power[0]}${power.slice(1).padStart(2, "0")}`;
}

/** A field of an f-string. Its `spec` may have a comma, and a precision with f or g, or be 02x. */
function $format(value, spec = "") {
  if (!spec) return String(value);
  if (spec === "02x") return value.toString(16).padStart(2, "0");
  const [, comma, precision = 6, kind] = spec.match(/^(,?)(?:\.(\d+))?([fg]?)$/);
  const [sign, size] = [value < 0 || Object.is(value, -0) ? "-" : "", Math.abs(value)];
  if (!$isfinite(value)) return $isnan(value) ? "nan" : `${sign}inf`;
  const text = kind ? { f: fixedDigits, g: generalDigits }[kind](size, Number(precision)) : String(size);
  return sign + (comma ? text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : text);
}
