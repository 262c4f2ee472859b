// Numbers and times in words, and the sentences that only this page has.
// Any sentence that gtfshold also prints elsewhere is written in Python and comes here
// finished, or with blanks to fill.

const decimals = (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).format;
const whole = decimals(0);
const tenths = decimals(1);
const percent = (share) => `${whole(100 * share)}%`;
const inMinutes = (seconds) => String(Math.round(seconds / 6) / 10);
const hhmm = (time) => time.slice(0, -3);
const minuteOf = (time) => time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) / 60;
const clock = (minute) => [minute / 60, minute % 60].map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

const sentenceOf = (rule) => sentenceFrom(data.phrases, rule.sentence);

function hubFacts(hub) {
  return `${counted(hub.banks, "bank")}${hub.pattern && `, recurring ${hub.pattern}`}, with ` +
    `${counted(hub.connections, "connection")}. Of ${whole(hub.transfer_riders)} riders changing, ${tenths(hub.missed_no_hold)} are ` +
    "expected to miss their bus with no holding.";
}

function ruleFacts(rule) {
  const fact = (name, blanks) => data.ruleFacts[name].replace(/\{(\w+)\}/g, (_, blank) => blanks[blank]);
  const minutes = (seconds) => counted(Math.round(seconds / 6) / 10, "minute");
  const chances = fact("chances", { no_hold: percent(rule.miss_prob_no_hold), with_hold: percent(rule.miss_prob_with_hold) });
  const miss = rule.last_trip ? "No later bus will do." : `A miss means ${minutes(rule.tau_s)} to the next bus.`;
  const riders = fact("riders", {
    onboard: rule.onboard_riders, onboard_source: rule.onboard_source,
    changing: rule.transfer_riders, changing_source: rule.transfer_source,
  });
  const pays = rule.break_even_riders === null
    ? fact("never_pays", { cap: minutes(60 * rule.curve.length) })
    : fact("pays", { riders: rule.break_even_riders });
  const slack = rule.slack_s === null ? fact("no_next_trip") : fact("slack", { slack: minutes(rule.slack_s) });
  return [
    `${chances} ${miss}`,
    `${riders} ${pays}`,
    `The feeder runs ${counted(rule.k_stops, "stop")} from ${rule.from_origin}; its lateness is ${rule.lateness_source}.`,
    `The bus that holds goes to ${rule.to_destination}. ${slack}.`,
  ];
}
