// Which procedures meet the objectives, in the words of mse/reporting/verdict.py.

const MOST_NAMED = 4;
const MANY_FAILURES = 0.2;
const NEAR_MISS = "No, but within noise";
const UNKNOWN = "Cannot be judged";
const SHORTCOMING = { [NEAR_MISS]: "falls short within noise", [UNKNOWN]: "cannot be judged" };

const when = (condition, text) => (condition ? text : "");
const height = (measure) => (Number.isNaN(measure.value) ? -Infinity : measure.value);

/** A candidate that was not `tried` in every world cannot pass. */
function finding(aim, measure, tried) {
  if (!tried) return { aim, measure, met: false, sure: false, known: false };
  const met = meets(aim, measure.value);
  const sure = [measure.low, measure.high].every((end) => Number.isFinite(end) && meets(aim, end) === met);
  return { aim, measure, met, sure, known: !Number.isNaN(measure.value) };
}

function standing(findings) {
  const met = findings.every((f) => f.met);
  const sure = met ? findings.every((f) => f.sure) : findings.some((f) => f.sure && !f.met);
  let said = met ? (sure ? "Yes" : "Yes, but within noise") : sure ? "No" : NEAR_MISS;
  if (!sure && !findings.every((f) => f.known)) said = UNKNOWN;
  return { findings, met, sure, said };
}

/** Each candidate's standing, their order from best to worst, and the one with the largest gain.
 * Where the verdict is withheld none has a standing, and they stay in their order. */
function judge(card) {
  const tried = card.candidates.map(({ cells }) => cells.length === card.worlds.length);
  const byAim = card.aims.map((aim) => card.against(aim).map((m, c) => finding(aim, m, tried[c])));
  const { withheld } = card.set;
  const unjudged = (findings) => ({ findings, said: "Withheld" });
  const rows = d3.transpose(byAim).map(withheld ? unjudged : standing);
  const gains = card.weighted(card.maximised);
  const order = d3.sort(
    d3.range(rows.length),
    (c) => !rows[c].met,
    (c) => (withheld ? c : -height(gains[c])),
  );
  const aims = card.aims.length === 1 ? "the objective" : "all the objectives";
  const question = withheld ? "Verdict" : `Meets ${aims}`;
  return { rows, gains, order, aims, question, withheld, best: d3.maxIndex(gains, height) };
}

function cost(card, { gains, best }, own) {
  if (own === best) return "the most";
  if (gains[own].value >= gains[best].value) return "the same";
  const gap = card.difference(card.maximised, best, own);
  const [scale, unit] = gains[best].value > 0 && gains[own].value >= 0 ? [gains[best].value, "%"] : [1, ""];
  return `${amount(gap.value / scale, unit, noiseOf(gap) / scale)} less${when(withinNoise(gap), ", within noise")}`;
}

function leaderInWords(card, judged, [first, ...others]) {
  const [{ names }, { gains, aims, best }] = [card, judged];
  const { maximised: words, unit } = card.metric(card.maximised);
  const rounded = amount(gains[first].value, unit, noiseOf(gains[first]));
  const size =
    `${when(rounded !== amount(gains[first].value, unit), "about ")}${rounded} ${words.unit}`.trim();
  let text = `${names[first]} meets ${aims}, and ${words.has} ${size}.`;
  if (others.length) {
    text = `${others.length + 1} of the ${names.length} procedures meet ${aims}. `;
    text += `Of these, ${names[first]} ${words.leads}: ${size}.`;
    const close = others
      .filter((c) => withinNoise(card.difference(card.maximised, first, c)))
      .map((c) => names[c]);
    text += when(
      close.length,
      ` Its ${words.noun} cannot be told from that of ${listed(close, MOST_NAMED)}.`,
    );
  }
  if (gains[first].value < gains[best].value) {
    const short = SHORTCOMING[judged.rows[best].said] ?? "falls short";
    text += ` Against ${names[best]}, which ${words.leads} of all but ${short}, that is ${cost(card, judged, first)}.`;
  }
  const failed = card.weighted("fit_failure_rate")[first].value;
  if (failed >= MANY_FAILURES) {
    text += ` But ${percent(failed)} of the fits of ${names[first]} failed, and then its fallback set the quota.`;
  }
  return (
    text +
    when(
      !judged.rows[first].sure,
      ` However, ${names[first]} meets ${aims} only within simulation noise: run more futures to be sure.`,
    )
  );
}

function answer(card, judged) {
  const { rows, order, aims } = judged;
  const passing = order.filter((c) => rows[c].met);
  const near = order.filter((c) => rows[c].said === NEAR_MISS).map((c) => card.names[c]);
  let text = `No procedure meets ${aims}.`;
  text += when(
    near.length,
    ` For ${listed(near, MOST_NAMED)} the miss is within simulation noise: run more futures.`,
  );
  if (passing.length) text = leaderInWords(card, judged, passing);
  if (judged.withheld) text = judged.withheld;
  card.aims.forEach((aim, a) => {
    const unknown = card.names.filter((_, c) => Number.isNaN(rows[c].findings[a].measure.value));
    text += when(unknown.length, ` There is no ${aim.column} to judge for ${listed(unknown, MOST_NAMED)}.`);
  });
  if (!card.comparable) {
    text += " The settings were not all tried in the same scenarios, and one that missed any cannot be";
    text += " judged. To try each in all of them, list them under [sweep].";
  }
  return text;
}

const boundInWords = (card, aim) =>
  `at ${aim.isMax ? "most" : "least"} ${inFull(aim.bound, card.metric(aim.column).unit)}`;
const aimInWords = (card, aim) => `${card.metric(aim.column).inSentence} of ${boundInWords(card, aim)}`;

function objectivesInWords(card) {
  const [{ set, view, aims }, count] = [card, card.worlds.length];
  const asStated = !view.period && aims.every((aim) => aim.bound === set.aims[aim.number].bound);
  let opening = aims.length === 1 ? "The objective is" : "The objectives are";
  if (asStated && !set.statesAims) opening = "The study states no objectives, so the usual one is applied:";
  const scope = view.across === "worst" ? "in each of" : "on weighted average over";
  const scenarios = card.comparable ? `${count} scenarios` : "scenarios with that setting";
  const judged = [...aims.map((aim) => aim.column), card.maximised].map(
    (column) => card.metric(column).period,
  );
  const periods = card.about.periods.slice(1).filter(([name]) => judged.includes(name));
  const either = (part) => {
    const levels = [...new Set(card.worlds.map((world) => set.worlds[world][part]))];
    return (
      (levels.length <= 3 ? levels : [levels[0], "others"]).join(" or ") +
      when(levels.length > 1, ", by scenario")
    );
  };
  const noun = card.maximised === "mean_catch" ? "Catch" : card.metric(card.maximised).title;
  return [
    `${opening} ${listed(aims.map((aim) => aimInWords(card, aim)))}${when(count > 1, `, ${scope} the ${scenarios}`)}.`,
    ...periods.map(([name, , , words]) => `The period ${name} is ${words}.`),
    `Risk is the chance that the spawning stock (SSB) falls below ${either(2)}.`,
    `Collapse means that ${either(3)}.`,
    when(count > 1, `${noun} is the weighted mean over scenarios.`),
    when(set.hasSettings, "Each swept setting is judged as a procedure of its own."),
  ]
    .filter(Boolean)
    .join(" ");
}

/** `cases` are pairs of a robustness case's name and its card. */
function robustnessInWords(card, { order: [first], rows }, cases) {
  if (card.set.withheld) return "";
  const unjudged = cases.filter(([, { set }]) => set.withheld).map(([title]) => title);
  if (unjudged.length) return `Some robustness cases have no verdict: ${listed(unjudged, MOST_NAMED)}.`;
  const name = card.names[first];
  const tried = cases.filter(([, own]) => own.names.includes(name));
  if (!tried.length || !rows[first].met) return "";
  const missed = tried
    .filter(([, own]) => !judge(own).rows[own.names.indexOf(name)].met)
    .map(([title]) => title);
  if (!missed.length) return `${name} also passes in every robustness case.`;
  const which = `${missed.length} of ${tried.length}: ${listed(missed, MOST_NAMED)}`;
  return `Robustness cases do not count in that verdict, but ${name} fails in ${which}.`;
}
