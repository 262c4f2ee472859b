"use strict";
// Numbers and rules in words. Names reach the page only through d3's text(), never as markup.

const whole = d3.format(",.0f");
const tenths = d3.format(",.1f");
const percent = d3.format(".0%");
const hhmm = (time) => time.slice(0, -3);
const minuteOf = (time) => time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) / 60;
const clock = (minute) => [Math.floor(minute / 60), Math.floor(minute % 60)].map(d3.format("02d")).join(":");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function ruleSentence(rule) {
  const bus = `Route ${rule.to_route_name} to ${rule.to_destination} at ${hhmm(rule.departure_time)}`;
  const origin = rule.from_route_name === rule.to_route_name ? ` from ${rule.from_origin}` : "";
  const feeder = `the ${rule.from_route_name}${origin} due at ${hhmm(rule.arrival_time)}`;
  const passed = rule.hold_within_stop_name && `it has passed ${rule.hold_within_stop_name}`;
  const order = rule.max_hold_s
    ? `wait up to ${counted(rule.max_hold_s / 60, "minute")} for ${feeder}; with tracking, only if ${passed || "it is nearly in"}`
    : `do not wait for ${feeder}${passed && `, unless tracking shows that ${passed}`}`;
  return `${bus}${rule.last_trip ? " (last trip)" : ""}: ${order}.`;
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
