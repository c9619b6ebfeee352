// A set of scenarios as the reader has chosen to see it: the browser's Scorecard.

/** The view in which nothing is changed. */
function statedView(about) {
  const [set] = about.sets;
  return {
    hidden: new Set(), // the names of candidates
    omitted: new Set(), // the numbers of worlds
    weights: set.worlds.map(([, weight]) => 100 * weight),
    period: "", // or the one over which everything is judged
    across: set.across,
    bounds: set.aims.map((aim) => aim.bound),
  };
}

const isReweighted = (view, about) =>
  statedView(about).weights.some(
    (weight, world) => !view.omitted.has(world) && !isClose(weight, view.weights[world]),
  );

/** If none has any weight, all have the same. */
function normalised(weights) {
  const total = d3.sum(weights);
  return weights.map((weight) => (total ? weight / total : 1 / weights.length));
}

/** What no view changes: each cell's measure, by column. */
function storedSet(set, parcel) {
  const cellsOf = remembered((column) => {
    const [ends, inflation, flags, along, rest] = ["ends", "inflation", "flags", "along", "rest"].map(
      (part) => parcel.get(`${set.key}/metric/${column}/${part}`),
    );
    const [count, { width }] = [flags.length, set.packed[column]];
    // Single precision would turn a share of 0.0125 into 0.012500000186.
    const end = (i) => (ends instanceof Float32Array ? Number(ends[i].toPrecision(7)) : ends[i]);
    return d3.range(count).map((cell) => ({
      value: end(cell),
      low: end(count + cell),
      high: end(2 * count + cell),
      inflation: inflation[cell],
      isShare: Boolean(flags[cell] & 1),
      wary: Boolean(flags[cell] & 2),
      isLargest: Boolean(flags[cell] & 4),
      along: along.subarray(cell * width, (cell + 1) * width),
      rest: rest[cell],
    }));
  });
  return { ...set, cellsOf, part: (name) => parcel.get(`${set.key}/cells/${name}`) };
}

class Card {
  /** A robustness case has scenarios of its own, so it ignores the view's choice of them. */
  constructor(about, parcel, set, view) {
    const isMain = set.key === about.sets[0].key;
    Object.assign(this, { about, parcel, set, view });
    this.worlds = d3.range(set.worlds.length).filter((world) => !(isMain && view.omitted.has(world)));
    this.candidates = this.#candidates(isMain && isReweighted(view, about));
    this.names = this.candidates.map((candidate) => candidate.name);
    this.maximised = this.moved(set.maximised);
    this.aims = this.#aims();
    this.byCandidate = remembered((column) => {
      const measures = set.cellsOf(column);
      return this.candidates.map((candidate) => candidate.cells.map((cell) => measures[cell]));
    });
    this.weighted = remembered((column) => this.candidates.map((_, place) => this.#weighted(column, place)));
  }

  #candidates(reweighted) {
    const [worldOf, statedWeight] = ["world", "weight"].map(this.set.part);
    const included = new Set(this.worlds);
    let start = 0;
    return this.set.candidates.flatMap(([name, procedure, size], number) => {
      const every = d3.range(start, (start += size));
      const cells = every.filter((cell) => included.has(worldOf[cell]));
      if (this.view.hidden.has(name) || !cells.length) return [];
      const worlds = cells.map((cell) => worldOf[cell]);
      let weights = cells.map((cell, i) => (reweighted ? this.view.weights[worlds[i]] : statedWeight[cell]));
      if (reweighted || cells.length < size) weights = normalised(weights);
      return [{ name, number, procedure, every, cells, worlds, weights }];
    });
  }

  /** Of a metric's objectives over several periods, the chosen period's own holds, or else the strictest. */
  #aims() {
    const all = this.set.aims.map((aim, number) => ({ ...aim, number, column: this.moved(aim.column) }));
    const rank = (aim) =>
      aim.column === this.set.aims[aim.number].column ? -Infinity : aim.isMax ? aim.bound : -aim.bound;
    return d3
      .groups(all, (aim) => `${aim.isMax} ${aim.column}`)
      .map(([, alike]) => d3.least(alike, rank))
      .map((aim) => ({ ...aim, bound: this.view.bounds[aim.number] }));
  }

  #weighted(column, place) {
    const [{ every, cells, weights }, measures] = [this.candidates[place], this.set.cellsOf(column)];
    // The rests add up to nothing under the study's own weights, so only the change in weight counts.
    const [statedWeight, now] = [this.set.part("weight"), new Map(d3.zip(cells, weights))];
    const rest = Math.min(
      d3.sum(cells, (cell) => now.get(cell) * measures[cell].rest),
      d3.sum(every, (cell) => Math.abs((now.get(cell) ?? 0) - statedWeight[cell]) * measures[cell].rest),
    );
    return expectation(this.byCandidate(column)[place], weights, rest, this.set.packed[column]);
  }

  metric(column) {
    return this.about.metrics[column];
  }

  column(name, period) {
    return period === this.about.whole ? name : `${name}_${period}`;
  }

  /** The same metric over the chosen period. */
  moved(column) {
    return this.view.period ? this.column(this.metric(column).name, this.view.period) : column;
  }

  /** The name, first and last year, and words of each period in view. */
  get periods() {
    return this.about.periods.filter(([name]) => [name, ""].includes(this.view.period));
  }

  /** Those of the columns whose period is in view. */
  inView(columns) {
    return columns.filter((column) => this.moved(column) === column);
  }

  aim(column) {
    return this.aims.find((aim) => aim.column === column);
  }

  worldName(world) {
    return this.set.worlds[world][0];
  }

  get comparable() {
    return this.candidates.every((candidate) => candidate.cells.length === this.worlds.length);
  }

  /** By candidate, what must meet an objective: the weighted mean, or the worst of its worlds. */
  against(aim) {
    if (this.view.across === "weighted") return this.weighted(aim.column);
    return this.byCandidate(aim.column).map((row) =>
      extreme(row, aim.isMax, this.set.widening[row.length - 1]),
    );
  }

  /** One candidate's weighted mean less another's, future by future. */
  difference(column, first, second) {
    const [a, b] = d3.sort([first, second].map((place) => this.candidates[place].number));
    const name = `${this.set.key}/metric/${column}/chords`;
    const chord = this.parcel.has(name)
      ? this.parcel.get(name)[a * this.set.candidates.length + b]
      : undefined;
    const measures = this.weighted(column);
    return difference(measures[first], measures[second], this.set.packed[column], chord);
  }
}
