// Numbers and times in words, and the sentences that only this page has.
// Any sentence that gtfshold also prints elsewhere is written in Python and comes here finished.

const decimals = (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).format;
const whole = decimals(0);
const tenths = decimals(1);
const percent = (share) => `${whole(100 * share)}%`;
const hhmm = (time) => time.slice(0, -3);
const minuteOf = (time) => time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) / 60;
const clock = (minute) => [minute / 60, minute % 60].map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

const sentenceOf = (rule) => sentenceFrom(data.phrases, rule.sentence);

function hubFacts(hub) {
  return `${counted(hub.banks, "bank")}${hub.pattern && `, recurring ${hub.pattern}`}; a hold is advised for ${whole(hub.holds)} of ` +
    `${counted(hub.connections, "connection")}. Of ${whole(hub.transfer_riders)} riders changing, ${tenths(hub.missed_no_hold)} are ` +
    `expected to miss their bus with no holding, and ${tenths(hub.missed_with_hold)} with the rules.`;
}

function ruleFacts(rule) {
  const pays = rule.break_even_riders === null
    ? "No hold would pay, however many riders changed."
    : `A hold pays if more than ${rule.break_even_riders} riders change, on average.`;
  const miss = rule.last_trip ? "No later bus will do." : `A miss means ${whole(rule.tau_s / 60)} minutes to the next bus.`;
  const slack = rule.slack_s === null ? "has no next trip" : `has ${counted(Math.round(rule.slack_s / 60), "minute")} of slack before its next trip`;
  return [
    `Riders miss it on ${percent(rule.miss_prob_no_hold)} of days with no holding, and ${percent(rule.miss_prob_with_hold)} under the rules. ${miss}`,
    `${rule.transfer_riders} changing, ${rule.transfer_source}; ${rule.onboard_riders} on board, ${rule.onboard_source}. ${pays}`,
    `The feeder runs ${counted(rule.k_stops, "stop")} from ${rule.from_origin}; its lateness is ${rule.lateness_source}. The holding bus ${slack}.`,
  ];
}
