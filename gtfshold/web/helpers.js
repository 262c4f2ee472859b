"use strict";
// What every page's scripts share. Names reach the page only as text nodes and attributes, never as markup.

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

// Lists.

function groupedBy(rows, keyOf) {
  const groups = new Map(rows.map((row) => [keyOf(row), []]));
  for (const row of rows) groups.get(keyOf(row)).push(row);
  return groups;
}

const greatest = (rows, value) => rows.reduce((best, row) => (value(row) > value(best) ? row : best));
const naturally = new Intl.Collator("en", { numeric: true }).compare;

// Numbers and times in words. A sentence that gtfshold also prints elsewhere is written in Python.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const percent = (share) => `${whole(100 * share)}%`;
const inMinutes = (seconds) => String(Math.round(seconds / 6) / 10);
const hhmm = (time) => time.slice(0, -3);
const minuteOf = (time) => time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) / 60;
const clock = (minute) => [minute / 60, minute % 60].map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const minutes = (seconds) => counted(Math.round(seconds / 6) / 10, "minute");

// Tables that sort.

const FIRST_ROWS = 10;
const column = (title, key, show) => ({ title, value: (row) => row[key], show });
const minor = (each) => ({ ...each, minor: true }); // Left out on a phone.
const classOf = (each) => [each.show && "number", each.minor && "minor"].filter(Boolean).join(" ") || null;

/**
 * Make a table, and give the function that fills it with rows.
 * A column has a `title` and a `value`; `show` formats a number, and `open` makes it a link.
 * With `panelFor`, a row opens a panel just below itself.
 */
function makeTable(id, name, columns, panelFor = null) {
  let rows = [], sortedBy = null, sign = 1, most = FIRST_ROWS;
  const status = html("span", { class: "note", role: "status" });
  const more = button({ onclick: () => draw(4 * most) }, "Show more");
  const heads = columns.map((each) => html("th", { scope: "col", class: classOf(each) }, button({ onclick: () => sortBy(each) }, each.title)));
  const body = html("tbody");
  refill(byId(id),
    html("div", { class: "scroll" }, html("table", { "aria-label": name }, html("thead", {}, html("tr", {}, heads)), body)),
    html("div", { class: "choice" }, status, more));

  function draw(howMany = most) {
    most = howMany;
    const compare = sortedBy?.show ? (one, other) => one - other : naturally;
    const sorted = sortedBy ? [...rows].sort((one, other) => sign * compare(sortedBy.value(one), sortedBy.value(other))) : rows;
    status.textContent = rows.length ? `${whole(Math.min(most, rows.length))} of ${whole(rows.length)} ${name}` : `No ${name}`;
    status.hidden = rows.length > 0 && rows.length <= FIRST_ROWS && !panelFor;
    more.hidden = rows.length <= most;
    refill(body, sorted.slice(0, most).map((row) => html("tr", {}, columns.map((each) => cell(each, row)))));
  }

  function cell(each, row) {
    const value = each.value(row), text = value === null ? "" : each.show?.(value) ?? value;
    const open = panelFor && each === columns[0] ? togglePanel : each.open;
    const link = open && button({ class: "link", onclick: (event) => open(row, event.target) }, text);
    return html("td", { class: classOf(each) }, link ?? text);
  }

  function togglePanel(row, opener) {
    const open = body.querySelector('[aria-expanded="true"]');
    open?.setAttribute("aria-expanded", false);
    body.querySelector(".opened")?.remove();
    if (open === opener) return;
    const span = heads.filter((head) => head.offsetWidth).length;
    const panel = html("tr", { class: "opened" }, html("td", { colspan: span }, panelFor(row)));
    opener.setAttribute("aria-expanded", true);
    opener.closest("tr").after(panel);
    panel.scrollIntoView({ block: "nearest" });
  }

  function sortBy(each) {
    const firstSign = each.show ? -1 : 1; // Numbers start with the greatest.
    sign = each === sortedBy ? -sign : firstSign;
    sortedBy = each;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[columns.indexOf(each)].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    draw();
  }

  return (newRows) => {
    rows = newRows;
    draw(FIRST_ROWS);
  };
}

/** Print copies of some cards or slips, and nothing else of the page. */
function printAlone(papers) {
  const tray = byId("to-print") ?? document.body.appendChild(html("div", { id: "to-print" }));
  refill(tray, papers.map((paper) => paper.cloneNode(true)));
  const today = new Date().toLocaleDateString("sv"); // As YYYY-MM-DD, so that the newer of two cards can be told.
  for (const stamp of every(".stamp", tray)) stamp.append(` · Printed ${today}`);
  for (const folded of every("details", tray)) folded.open = true;
  document.body.classList.add("papers-only");
  window.addEventListener("afterprint", () => document.body.classList.remove("papers-only"), { once: true });
  window.print();
}
