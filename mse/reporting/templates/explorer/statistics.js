// Combine measures over scenarios, as mse/performance/intervals.py does. A measure has its value,
// low and high, and in place of each replicate's influence the `along` and `rest` of digest.py.

const Z = 1.959963984540054;
const WORST_TAIL = 0.04;
const [FEW_TRIALS, WORST_TAIL_OF_FEW] = [50, 0.035];
const MANY_EVENTS = 200; // by far enough for Wilson's interval to be the wider one

const dot = (weights, values) => weights.reduce((sum, weight, i) => sum + weight * values[i], 0);
const squared = (values) => dot(values, values);

function wilson(share, trials) {
  const middle = share + Z ** 2 / (2 * trials);
  const half = Z * Math.sqrt((share * (1 - share)) / trials + Z ** 2 / (4 * trials ** 2));
  const scale = 1 + Z ** 2 / trials;
  return [
    share === 0 ? 0 : Math.min((middle - half) / scale, share),
    share === 1 ? 1 : Math.max((middle + half) / scale, share),
  ];
}

/** Stirling's series, after stepping up to where it is accurate. */
function logGamma(x) {
  if (x < 15) return logGamma(x + 1) - Math.log(x);
  const tail = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5);
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + tail;
}

/** The point below which a beta distribution has this chance (DLMF 8.17.8, and bisection). */
function betaQuantile(a, b, chance) {
  if (a > b) return 1 - betaQuantile(b, a, 1 - chance); // the series is short near 0
  const logScale = logGamma(a + b) - logGamma(a + 1) - logGamma(b);
  const below = (x) => {
    let sum = 1;
    for (let n = 0, term = 1; term > 1e-15 * sum; n++) sum += term *= (x * (a + b + n)) / (a + 1 + n);
    return Math.exp(logScale + a * Math.log(x) + b * Math.log1p(-x)) * sum;
  };
  let [low, high] = [0, Math.min((a + 5 * Math.sqrt(a) + 5) / (a + b), 0.999)];
  for (let step = 0; step < 45; step++) {
    const middle = (low + high) / 2;
    [low, high] = below(middle) < chance ? [middle, high] : [low, middle];
  }
  return low;
}

/** Wilson's interval, widened to Clopper and Pearson's where events, or their absences, are few. */
function guarded(share, trials) {
  const [low, high] = wilson(share, trials);
  const [seen, unseen] = [share * trials, (1 - share) * trials];
  if (!(share > 0 && share < 1) || Math.min(seen, unseen) > MANY_EVENTS) return [low, high];
  const tail = trials < FEW_TRIALS ? WORST_TAIL_OF_FEW : WORST_TAIL;
  const least = (events) => (events > 1e-9 ? betaQuantile(events, trials - events + 1, tail) : 0);
  return [Math.min(low, least(seen)), Math.max(high, 1 - least(unseen))];
}

function studentEnds(value, squares, { count, student }) {
  const half = count < 2 ? NaN : student * Math.sqrt(squares / (count * (count - 1)));
  return [value - half, value + half];
}

function shareEnds(value, squares, { count }) {
  const ends = (extreme) => {
    const variance = Math.max(squares + (extreme - value) ** 2, 1e-300) / count;
    return guarded(value, count * Math.max((value * (1 - value)) / variance, 1));
  };
  return [ends(0)[0], ends(1)[1]];
}

/** `rest` bounds the part of the mean's influence that lies outside the basis. */
function expectation(measures, weights, rest, basis) {
  if (measures.length === 1) return measures[0];
  if (measures[0].isLargest)
    return d3.greatest(
      measures.filter((_, i) => weights[i] > 0),
      (m) => m.value,
    );
  const mean = (part) => dot(weights, measures.map(part));
  const along = Array.from(measures[0].along, (_, axis) => mean((m) => m.along[axis]));
  const [isShare, wary] = [measures.every((m) => m.isShare), measures.some((m) => m.wary)];
  const value = isShare
    ? Math.min(
        mean((m) => m.value),
        1,
      )
    : mean((m) => m.value);
  const [low, high] = (isShare ? shareEnds : studentEnds)(value, squared(along) + rest ** 2, basis);
  return {
    value,
    low: wary
      ? Math.min(
          mean((m) => m.low),
          low,
        )
      : low,
    high,
    along,
    rest,
    isShare,
    inflation: wary ? mean((m) => m.inflation) : 0,
    isWide: rest > 1e-6 * Math.sqrt(squared(along)),
  };
}

function extreme(measures, highest, widening) {
  const sign = highest ? 1 : -1;
  const known = measures.filter((m) => !Number.isNaN(m.value));
  if (measures.length === 1 || !known.length) return measures[0];
  const [inner, outer] = highest ? ["low", "high"] : ["high", "low"];
  const furthest = (end) => sign * Math.max(...known.map((m) => sign * end(m)));
  let { low, high } = {
    [inner]: furthest((m) => m.value - widening * (m.value - m[inner])),
    [outer]: furthest((m) => m[outer]),
  };
  if (measures.every((m) => m.isShare)) [low, high] = [Math.max(low, 0), Math.min(high, 1)];
  return { ...d3.greatest(known, (m) => sign * m.value), low, high };
}

/** `chord` is the distance between the first axes of their bases, if those differ and it is known. */
function difference(first, second, basis, chord) {
  let [length, unknown] = [0, 0];
  if (basis.sharedBasis) {
    length = Math.sqrt(d3.sum(first.along, (x, axis) => (x - second.along[axis]) ** 2));
  } else {
    const [a, b] = [first.along[0], second.along[0]];
    unknown = d3.sum([first, second], (m) => Math.sqrt(squared(m.along.slice(1)) + m.rest ** 2));
    if (chord === undefined) unknown += Math.abs(a) + Math.abs(b);
    else length = Math.sqrt(Math.max((a - b) ** 2 + a * b * chord ** 2, 0));
  }
  const value = first.value - second.value;
  const [low, high] = studentEnds(value, (length + unknown) ** 2 + (first.isShare && second.isShare), basis);
  return {
    value,
    low: low - first.inflation,
    high: high + second.inflation,
    isWide: unknown > 1e-4 * length,
  };
}

const withinNoise = (gap) => !(gap.low > 0 || gap.high < 0);

/** As `box` in spread.py. Each sample holds one scenario's scores. */
function boxOf(samples, weights, levels) {
  const size = samples[0].length;
  const scores = new Float64Array(size * samples.length);
  samples.forEach((sample, i) => scores.set(sample, i * size));
  const order = d3.range(scores.length).filter((i) => Number.isFinite(scores[i]));
  order.sort((i, j) => scores[i] - scores[j]);
  const reached = d3.cumsum(order, (i) => weights[Math.floor(i / size)]);
  const at = (level) => scores[order[d3.bisectLeft(reached, level * reached.at(-1))]];
  return levels.map((level) => (at(level - 1e-9) + at(level + 1e-9)) / 2);
}
