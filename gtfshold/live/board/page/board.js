// Draws board.json. Whatever comes from the feed is set as text, and never as markup.
"use strict";

const POLL_MS = 1000;
const LOST_AFTER_MS = 10000;
const PARTIES = [0, 1, 2, 3];

const byId = (id) => document.getElementById(id);
const hourAndMinute = (time) => time.slice(11, 16);
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const keyOf = (bus) => `${bus.trip_id} ${bus.due}`;

let hub = new URLSearchParams(location.search).get("hub") || "";
let board = null;
let heardAt = Date.now();
let asked = 0; // Counts requests, so that a slow reply never undoes a later one.
let drawn = 0;
let tapFailed = "";
const unfolded = new Set();

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function button(className, text, label, onTap) {
  const element = make("button", className, text);
  element.setAttribute("aria-label", label);
  element.addEventListener("click", onTap);
  return element;
}

// Touch only what has changed, so that a finger on its way to a button still finds it.
function update(parent, children) {
  const old = [...parent.children];
  const kept = children.map((child) => {
    const at = old.findIndex((each) => each.isEqualNode(child));
    return at < 0 ? child : old.splice(at, 1)[0];
  });
  old.forEach((each) => each.remove());
  kept.forEach((child, at) => {
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] || null);
  });
}

async function request(path, options) {
  const number = ++asked;
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), LOST_AFTER_MS);
  try {
    const address = `${path}?hub=${encodeURIComponent(hub)}`;
    const reply = await fetch(address, { ...options, signal: abort.signal });
    const body = await reply.json();
    if (reply.ok && number > drawn) [board, drawn, heardAt] = [body, number, Date.now()];
    return reply.ok ? "" : body.error;
  } catch {
    return "The board's computer did not answer.";
  } finally {
    clearTimeout(timer);
  }
}

async function enterRiders(connections, riders) {
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify({ connections, riders });
  const error = await request("riders", { method: "POST", headers, body });
  tapFailed = error && `The riders were not entered. ${error}`;
  if (error) setTimeout(() => (tapFailed = ""), LOST_AFTER_MS);
  draw();
}

// The connections from the same feeder whose riders have yet to be entered.
function unanswered(feeder) {
  const same = (each) => ["trip_id", "operator", "due"].every((key) => each[key] === feeder[key]);
  return board.departures
    .flatMap((bus) => bus.feeders)
    .filter((each) => same(each) && each.riders === null)
    .map((each) => each.connection);
}

function feederLine(bus, feeder) {
  const buttons = PARTIES.map((riders) => {
    const text = riders === 3 ? "3+" : String(riders);
    const chosen = feeder.riders !== null && Math.min(feeder.riders, 3) === riders;
    const label = `${text} from ${feeder.name} for the ${bus.route}`;
    const tap = () => enterRiders([feeder.connection], chosen ? null : riders);
    const element = button("", text, label, tap);
    element.setAttribute("aria-pressed", chosen);
    return element;
  });
  const text = make("p", "", make("b", "", `Riders from ${feeder.name}`), make("br"), feeder.whereabouts);
  const line = make("div", "feeder", text, make("div", "riders", ...buttons));
  if (feeder.riders !== null && unanswered(feeder).length) {
    const label = `Nobody else on ${feeder.name} is changing`;
    line.lastChild.prepend(button("minor", "No others", label, () => enterRiders(unanswered(feeder), 0)));
  }
  line.dataset.connection = feeder.connection;
  return line;
}

function why(bus) {
  const feeders = bus.feeders || [];
  const undecided = (each) => each.action !== "go" && each.state !== "not_started" && !board.stale;
  const pressing = feeders.filter((each) => each.riders !== null || undecided(each));
  const open = unfolded.has(keyOf(bus));
  const lines = (open ? feeders : pressing).map((each) => feederLine(bus, each));
  const element = make("div", "why", make("p", "reason", bus.reason), ...lines);
  if (pressing.length < feeders.length) {
    const more = button("minor more", open ? "Fewer" : "Feeders", `All feeders of the ${bus.route}`, () => {
      if (!unfolded.delete(keyOf(bus))) unfolded.add(keyOf(bus));
      draw();
    });
    more.setAttribute("aria-expanded", open);
    element.prepend(more);
  }
  return element;
}

function row(bus) {
  const unknown = (bus.feeders || []).filter((each) => each.action === "unknown");
  const soon = bus.action === "unknown" && unknown.every((each) => each.state === "not_started");
  const route = make("p", "route", bus.route, make("time", "", hourAndMinute(bus.due)));
  const element = make(
    "article",
    `departure ${bus.action || "cancelled"}${soon ? " soon" : ""}`,
    make("div", "bus", route, make("p", "", bus.destination), make("p", "note", bus.note)),
    make("h2", "headline", bus.headline),
    why(bus),
  );
  element.dataset.bus = keyOf(bus);
  return element;
}

function drawHeading(lost) {
  const options = board.hubs.map((each) => Object.assign(make("option", "", each.hub_name), { value: each.hub_id }));
  update(byId("hubs"), options);
  if (byId("hubs").value !== hub) byId("hubs").value = hub;
  byId("hubs").hidden = options.length < 2;
  byId("hub-name").hidden = options.length > 1;
  document.title = byId("hub-name").textContent = byId("hubs").selectedOptions[0]?.text || "";
  byId("clock").textContent = lost ? "" : board.time.slice(11);
  const status = [
    board.playback && `PLAYBACK of ${board.time.slice(0, 10)}`,
    board.data_time ? `data from ${board.data_time.slice(11)}` : "no data",
    board.unmatched_trips && `live trips not in the timetable: ${board.unmatched_trips}`,
  ];
  byId("status").textContent = capital(status.filter(Boolean).join(" · "));
}

function draw() {
  const lost = Date.now() - heardAt > LOST_AFTER_MS;
  const notices = lost ? ["This screen has lost touch with the board. Use the card."] : board?.notices || [];
  update(byId("notices"), [...notices, tapFailed].filter(Boolean).map((text) => make("p", "notice", text)));
  if (!board) return;
  drawHeading(lost);

  const order = (one, other) =>
    one.due.localeCompare(other.due) || one.route.localeCompare(other.route, "en", { numeric: true });
  const buses = [...board.departures, ...board.cancelled].filter((bus) => !lost && bus.hub_id === hub);
  update(byId("departures"), buses.sort(order).map(row));
  for (const key of unfolded) if (!buses.some((bus) => keyOf(bus) === key)) unfolded.delete(key);
  const next = board.next_departure && `The next bus with connections leaves at ${hourAndMinute(board.next_departure)}.`;
  byId("empty").textContent = lost || buses.length ? "" : next || "No more buses with connections leave today.";

  const card = board.cards[hub] || [];
  update(byId("card-lines"), card.map((line) => make("li", "", line)));
  byId("card").hidden = !card.length;
  byId("card").classList.toggle("needed", lost || board.stale);
}

async function poll() {
  const refused = await request("board.json");
  if (refused && !board) hub = ""; // An old bookmark may name a hub that is gone.
  if (board && !hub) hub = board.hubs[0].hub_id;
  draw();
  setTimeout(poll, POLL_MS);
}

byId("hubs").addEventListener("change", async (event) => {
  hub = event.target.value;
  history.replaceState(null, "", `?hub=${encodeURIComponent(hub)}`);
  await request("board.json");
  draw();
});
setInterval(() => Date.now() - heardAt > LOST_AFTER_MS && draw(), POLL_MS);
poll();
