// The one function of SciPy's that the intervals need at any point: betaincinv.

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
