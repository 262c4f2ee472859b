"use strict";
// Making elements. Names reach the page only as text nodes and attributes, never as markup.

const byId = (id) => document.getElementById(id);
const every = (selector, root = document) => [...root.querySelectorAll(selector)];

/** Give an element its attributes (a function listens, as in `onclick`) and its children. */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== null) element.setAttribute(name, value);
  }
  return refill(element, children);
}

/** Replace an element's children: elements, text, or lists of them. `null` is left out. */
function refill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child !== null) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (attributes, text) => html("button", { type: "button", ...attributes }, text);
const tooltip = (text) => svg("title", {}, text);

// Reading the page's data, which content.py wrote.

/** Turn packed columns into a list of rows. */
function unpack(columns) {
  const cells = Object.entries(columns).map(([name, column]) => [
    name,
    column.codes ? column.codes.map((code) => column.values[code]) : column,
  ]);
  return cells[0][1].map((_, at) => {
    const row = {};
    for (const [name, values] of cells) row[name] = values[at];
    return row;
  });
}

/** Put a packed sentence together again. */
const sentenceFrom = (phrases, codes) => codes.map((code) => phrases[code]).join("");

function groupedBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const greatest = (rows, value) => rows.reduce((best, row) => (value(row) > value(best) ? row : best));
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const data = JSON.parse(byId("data").textContent);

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

// Tables that sort and filter.

/**
 * Make a table, and give the function that fills it with rows.
 * A column has a `title` and a `value`; `show` formats a number, and `open` makes it a link.
 */
function makeTable(id, name, columns, firstRows) {
  let rows = [], sortedBy = null, sign = 1, most = firstRows;
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": `Filter the ${name}`, oninput: draw });
  const status = html("span", { class: "note", role: "status" });
  const more = button({ onclick: showMore }, "Show more");
  const heads = columns.map((column) =>
    html("th", { scope: "col", class: alignment(column) }, button({ onclick: () => sortBy(column) }, column.title)));
  const body = html("tbody");
  refill(byId(id),
    html("div", { class: "tools" }, filter, status, more),
    html("div", { class: "scroll" }, html("table", { "aria-label": name }, html("thead", {}, html("tr", {}, heads)), body)));

  function draw() {
    const found = matching(rows, columns, filter.value);
    if (sortedBy) {
      const compare = sortedBy.show ? (one, other) => one - other : naturally;
      found.sort((one, other) => sign * compare(sortedBy.value(one), sortedBy.value(other)));
    }
    status.textContent = found.length ? `${whole(Math.min(most, found.length))} of ${whole(found.length)} ${name}` : `No ${name}`;
    more.hidden = found.length <= most;
    refill(body, found.slice(0, most).map((row) => html("tr", {}, columns.map((column) => tableCell(column, row)))));
  }

  function sortBy(column) {
    const firstSign = column.show ? -1 : 1; // Numbers start with the greatest.
    sign = column === sortedBy ? -sign : firstSign;
    sortedBy = column;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[columns.indexOf(column)].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    draw();
  }

  function showMore() {
    most *= 4;
    draw();
  }

  return (newRows) => {
    [rows, most] = [newRows, firstRows];
    draw();
  };
}

const alignment = (column) => (column.show ? "number" : null);

function cellText(column, row) {
  const value = column.value(row);
  if (value === null) return "";
  return column.show ? column.show(value) : value;
}

function tableCell(column, row) {
  const text = cellText(column, row);
  return html("td", { class: alignment(column) }, column.open ? button({ class: "link", onclick: () => column.open(row) }, text) : text);
}

/** Give the rows that show every word typed. */
function matching(rows, columns, typed) {
  const words = typed.toLowerCase().split(/\s+/).filter(Boolean);
  if (!words.length) return [...rows];
  return rows.filter((row) => {
    const line = columns.map((column) => cellText(column, row)).join(" ").toLowerCase();
    return words.every((word) => line.includes(word));
  });
}
