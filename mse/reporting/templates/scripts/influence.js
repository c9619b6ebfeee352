// The arithmetic of weighting anew. In place of a number for each replicate, a measure's influence
// has the `along` and `rest` of digest.py. The intervals themselves are those of intervals.py.

const sumOf = (items, term) => items.reduce((sum, item, i) => sum + term(item, i), 0);
const dot = (weights, values) => sumOf(weights, (weight, i) => weight * values[i]);
const squared = (values) => dot(values, values);

/** `rest` bounds the part of the mean's influence that lies outside the basis. */
function weightedMean(measures, weights, rest, basis) {
  const onAxis = (axis) => measures.map((measure) => measure.influence.along[axis]);
  const along = $range(basis.width).map((axis) => dot(weights, onAxis(axis)));
  const influence = { along, rest, isWide: rest > 1e-6 * Math.sqrt(squared(along)) };
  const scatter = new python.Scatter(influence, squared(along) + rest ** 2, basis.count);
  return python.weighted_mean(measures, weights, scatter);
}

/** `chord` is the distance between the first axes of their bases, if those differ and it is known. */
function pairedDifference(first, second, basis, chord) {
  const [one, other] = [first.influence, second.influence];
  let [length, unknown] = [0, 0];
  if (basis.sharedBasis) {
    length = Math.sqrt(sumOf(one.along, (x, axis) => (x - other.along[axis]) ** 2));
  } else {
    const [a, b] = [one.along[0], other.along[0]];
    unknown = sumOf([one, other], ({ along, rest }) => Math.sqrt(squared(along.slice(1)) + rest ** 2));
    if (chord === undefined) unknown += Math.abs(a) + Math.abs(b);
    else length = Math.sqrt(Math.max((a - b) ** 2 + a * b * chord ** 2, 0));
  }
  const influence = { isWide: unknown > 1e-4 * length };
  const scatter = new python.Scatter(influence, (length + unknown) ** 2, basis.count);
  return python.paired_difference(first, second, scatter);
}

/** As `_box` in card.py. Each sample holds one scenario's scores. */
function boxOf(samples, weights) {
  const size = samples[0].length;
  const scores = new Float64Array(size * samples.length);
  samples.forEach((sample, i) => scores.set(sample, i * size));
  const order = $range(scores.length).filter((i) => Number.isFinite(scores[i]));
  order.sort((i, j) => scores[i] - scores[j]);
  let total = 0;
  const reached = order.map((i) => (total += weights[Math.floor(i / size)]));
  const at = (level) => scores[order[reached.findIndex((weight) => weight >= level * total)]];
  return python.BANDS.map((level) => (at(level - python.TIE) + at(level + python.TIE)) / 2);
}
