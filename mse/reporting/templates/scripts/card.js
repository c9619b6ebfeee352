// A set of scenarios as the reader has chosen to see it.

/** The view in which nothing is changed. A view is all that the controls set. */
function statedView(about) {
  const [set] = about.sets;
  return {
    hidden: new Set(), // the names of candidates
    omitted: new Set(), // the numbers of worlds
    weights: set.worlds.map(({ weight }) => 100 * weight),
    period: "", // or the one over which everything is judged
    across: set.across,
    bounds: set.aims.map((aim) => aim.bound),
  };
}

const isReweighted = (view, about) =>
  statedView(about).weights.some(
    (weight, world) => !view.omitted.has(world) && weight !== view.weights[world],
  );

/** If none has any weight, all have the same. */
function normalised(weights) {
  const total = $sum(weights);
  return weights.map((weight) => (total ? weight / total : 1 / weights.length));
}

/** What no view changes: each cell's measure, by column. */
function storedSet(set, payload) {
  const cellsOf = remembered((column) => {
    const [ends, inflation, flags, along, rest] = ["ends", "inflation", "flags", "along", "rest"].map(
      (part) => payload.get(`${set.key}/metric/${column}/${part}`),
    );
    const [count, { width }] = [flags.length, set.packed[column]];
    // Single precision would turn a share of 0.0125 into 0.012500000186.
    const end = (i) => (ends instanceof Float32Array ? Number(ends[i].toPrecision(7)) : ends[i]);
    const name = `${set.key}/metric/${column}/yearly`;
    const yearly = payload.has(name) ? payload.get(name) : [];
    const years = yearly.length / count;
    return $range(count).map((cell) => {
      const [value, low, high] = [0, 1, 2].map((row) => end(row * count + cell));
      const influence = { along: along.subarray(cell * width, (cell + 1) * width), rest: rest[cell] };
      const [isShare, wary, isLargest] = [1, 2, 4].map((bit) => Boolean(flags[cell] & bit));
      const traits = [isShare, inflation[cell], wary, isLargest, yearly.slice(cell * years, (cell + 1) * years)];
      return new python.Measure(value, low, high, influence, ...traits);
    });
  });
  return { ...set, cellsOf, part: (name) => payload.get(`${set.key}/cells/${name}`) };
}

/** The members with Python's names are those of the class in card.py, which describes them. */
class ReportCard {
  is_live = true;
  is_changed = false;
  #weighted = remembered((column) => this.candidates.map((candidate) => this.#mean(column, candidate)));
  #worst = remembered((aim) => {
    const [column] = this.objectives.find(([, other]) => other === aim);
    return this.candidates.map((c) => python.extreme(this.#measures(column, c), aim.max !== null));
  });

  /** A robustness case has scenarios of its own, so it ignores the view's choice of them. */
  constructor(about, payload, set, view) {
    const isMain = set.key === about.sets[0].key;
    const { unit, years, replicates, counted } = about;
    Object.assign(this, { about, payload, set, view, unit, years, replicates, counted });
    [this.metrics, this.columns, this.periods] = [about.metrics, about.columns, about.periods].map(
      (pairs) => new Map(pairs),
    );
    this.periods_in_view = view.period ? [view.period] : [...this.periods.keys()];
    this.worldNumbers = $range(set.worlds.length).filter((world) => !(isMain && view.omitted.has(world)));
    this.worlds = this.worldNumbers.map((world) => set.worlds[world].name);
    this.levels_in_words = this.worldNumbers.map((world) => set.worlds[world].levels);
    this.candidates = this.#candidates(isMain && isReweighted(view, about));
    this.names = this.candidates.map((candidate) => candidate.name);
    this.comparable = this.candidates.every(({ cells }) => cells.length === this.worlds.length);
    this.maximised = this.in_period(set.maximised);
    this.inForce = this.#aimsInForce();
    this.objectives = this.inForce.map(({ column, objective }) => [column, objective]);
    this.aims = new Map(this.objectives);
    const asStated = !view.period && this.inForce.every((aim) => aim.objective.bound === aim.bound);
    this.has_default_objective = asStated && set.hasDefaultObjective;
    this.has_settings = set.hasSettings;
    this.user_metrics = about.userMetrics;
    this.withheld = set.withheld;
    this.across = view.across;
  }

  #candidates(reweighted) {
    const [worldOf, statedWeight] = ["world", "weight"].map(this.set.part);
    const included = new Set(this.worldNumbers);
    let start = 0;
    return this.set.candidates.flatMap(([name, procedure, size], number) => {
      const every = $range(start, (start += size));
      const cells = every.filter((cell) => included.has(worldOf[cell]));
      if (this.view.hidden.has(name) || !cells.length) return [];
      const worlds = cells.map((cell) => this.set.worlds[worldOf[cell]].name);
      let weights = cells.map((cell) => (reweighted ? this.view.weights[worldOf[cell]] : statedWeight[cell]));
      if (reweighted || cells.length < size) weights = normalised(weights);
      return [{ name, number, procedure, every, cells, worlds, weights }];
    });
  }

  /** Of a metric's objectives over several periods, the chosen period's own holds, or else the strictest. */
  #aimsInForce() {
    const all = this.set.aims.map((aim, number) => {
      const bound = this.view.bounds[number];
      const objective = aim.isMax ? new python.Objective(bound, null) : new python.Objective(null, bound);
      return { ...aim, number, objective, column: this.in_period(aim.column) };
    });
    const rank = (aim) =>
      aim.column === this.set.aims[aim.number].column ? -Infinity : aim.isMax ? aim.bound : -aim.bound;
    const alike = (aim) => all.filter(({ isMax, column }) => isMax === aim.isMax && column === aim.column);
    return [...new Set(all.map((aim) => $min(alike(aim), { key: rank })))];
  }

  #measures(column, { cells }) {
    const measures = this.set.cellsOf(column);
    return cells.map((cell) => measures[cell]);
  }

  #mean(column, candidate) {
    const [{ every, cells, weights }, measures] = [candidate, this.set.cellsOf(column)];
    // The rests add up to nothing under the study's own weights, so only the change in weight counts.
    const [statedWeight, now] = [this.set.part("weight"), new Map($zip(cells, weights))];
    const restOf = (cell) => measures[cell].influence.rest;
    const rest = Math.min(
      sumOf(cells, (cell) => now.get(cell) * restOf(cell)),
      sumOf(every, (cell) => Math.abs((now.get(cell) ?? 0) - statedWeight[cell]) * restOf(cell)),
    );
    return weightedMean(this.#measures(column, candidate), weights, rest, this.set.packed[column]);
  }

  metric(column) {
    return this.metrics.get(column);
  }

  in_period(column) {
    return this.view.period ? python.column_name(this.columns.get(column)[0], this.view.period) : column;
  }

  period_in_words(name, to) {
    return python.years_in_words(...this.periods.get(name), to);
  }

  outcomes(column) {
    return this.candidates.map((c) => new Map($zip(c.worlds, this.#measures(column, c))));
  }

  weighted(column) {
    return this.#weighted(column);
  }

  against(column, aim) {
    return this.across === "weighted" ? this.#weighted(column) : this.#worst(aim);
  }

  difference(column, first, second) {
    const [a, b] = $sorted([first, second].map((place) => this.candidates[place].number));
    const name = `${this.set.key}/metric/${column}/chords`;
    const chords = this.payload.has(name) ? this.payload.get(name) : [];
    const [means, chord] = [this.#weighted(column), chords[a * this.set.candidates.length + b]];
    return pairedDifference(means[first], means[second], this.set.packed[column], chord);
  }

  boxed_futures(column) {
    return this.payload.get(`box/${column}/scores`).length / this.set.part("world").length;
  }

  boxes(column, candidates) {
    const [scores, size] = [this.payload.get(`box/${column}/scores`), this.boxed_futures(column)];
    const sample = (cell) => scores.subarray(cell * size, (cell + 1) * size);
    return candidates.map((c) => boxOf(this.candidates[c].cells.map(sample), this.candidates[c].weights));
  }

  zone_shares = remembered((candidate) => {
    const [{ cells, weights }, counts] = [this.candidates[candidate], this.payload.get("kobe/zones")];
    const place = (cell, zone, year) => (cell * python.ZONES.length + zone) * this.years.length + year;
    const count = (zone, year) => sumOf(cells, (cell, i) => weights[i] * counts[place(cell, zone, year)]);
    return python.ZONES.map((_, zone) => this.years.map((_, year) => count(zone, year) / this.counted));
  });
}
