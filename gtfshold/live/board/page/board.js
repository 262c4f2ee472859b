// Draws board.json. Whatever comes from the feed is set as text, and never as markup.
//
// One side says what the buses should do, and has no buttons. The other takes the calls: there a
// button keeps its place for as long as it is shown, whatever comes and goes around it.

const POLL_MS = 1000;
const LOST_AFTER_MS = 10000;
const [DOUBLE_TAP_MS, DOUBLE_TAP_PX] = [700, 40];
const PLACE_RESTS_MS = 5000; // A place that is left stays empty, as a finger may be on its way.
const CALL_CLOSES_MS = 90000; // A call that is left open would hide the other feeders.
const PARTIES = [0, 1, 2, 3];

let hub = new URLSearchParams(location.search).get("hub") || "";
let board = null;
let hubs = [];
let cardLines = ""; // Those of the card that is drawn.
let refusal = ""; // Why this address has no board.
let heardAt = Date.now();
let asked = 0; // Counts requests, so that a slow reply never undoes a later one.
let drawn = 0;

let call = null; // Null, or the open panel: {places} to choose a feeder, or {feeder, bus, places}.
const feederPlaces = [];
let entries = []; // This screen's, for Undo: {connections, before, riders, words}.
let undone = ""; // What the last Undo could not take back.
let failures = []; // Taps that did not count: {connections, words}.
let sending = Promise.resolve();
let lastTap = { timeStamp: -Infinity };

// Words and small parts

const hourAndMinute = (time) => time.slice(11, 16);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const party = (riders) => (riders < 3 ? String(riders) : "3+");
const byRoute = (one, other) => naturally(one.route, other.route);
const byTime = (one, other) => one.due.localeCompare(other.due) || byRoute(one, other);
const isLost = () => Date.now() - heardAt > LOST_AFTER_MS;
const look = (bus) => `${bus.action}${bus.firm === false ? " forecast" : ""}`;

const make = (tag, className, ...children) => html(tag, { class: className || null }, children.filter(Boolean));

function tappable(className, onTap, { label = null, pressed = null, disabled = false }, ...children) {
  const attributes = { class: className, "aria-label": label, "aria-pressed": pressed, disabled: disabled ? "" : null };
  return Object.assign(html("button", attributes, children), { onTap });
}

const routeName = (route) => make("b", route.length > 3 ? "route long" : "route", route);
// Many headsigns begin with the route, which is already shown.
const destination = ({ route, destination }) =>
  make("span", "to", destination.startsWith(`${route} `) ? destination.slice(route.length + 1) : destination);

// Change elements where they stand, so that a button under a finger is never swapped for another.
function update(parent, children) {
  children.filter(Boolean).forEach((child, at) => {
    const old = parent.childNodes[at];
    if (!old) parent.append(child);
    else if (old.nodeName !== child.nodeName) old.replaceWith(child);
    else if (old.nodeType === Node.TEXT_NODE) old.data === child.data || (old.data = child.data);
    else {
      for (const { name } of [...old.attributes]) if (!child.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of child.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
      old.onTap = child.onTap;
      update(old, [...child.childNodes]);
    }
  });
  while (parent.childNodes.length > children.filter(Boolean).length) parent.lastChild.remove();
}

// Draw each item where it was before, and a new one in the first place that has long been free.
function inPlaces(places, items, draw) {
  const now = Date.now();
  const byKey = new Map(items.map((item) => [item.key, item]));
  for (const place of places) if (byKey.has(place.key)) place.usedAt = now;
  const isFree = (place) => now - place.usedAt > PLACE_RESTS_MS;
  for (const { key } of items.filter((item) => !places.some((place) => place.key === item.key))) {
    const at = places.findIndex(isFree);
    places[at < 0 ? places.length : at] = { key, usedAt: now };
  }
  while (places.length && isFree(places.at(-1))) places.pop();
  return places.map(({ key }) => (byKey.has(key) ? draw(byKey.get(key)) : make("div", "gap")));
}

const feederKey = (each) => JSON.stringify([each.operator, each.trip_id, each.due]);

// Each feeder once, with a link for each bus that its riders could want.
function feedersOf(buses) {
  const links = buses.flatMap((bus) => bus.feeders.map((each) => ({ ...each, key: each.connection, bus })));
  return [...groupedBy(links, feederKey)].map(([key, links]) => ({ ...links[0], key, links })).sort(byTime);
}

// Talking to the board

const ask = (path, options) => fetch(`${path}?hub=${encodeURIComponent(hub)}`, { ...options, signal: AbortSignal.timeout(LOST_AFTER_MS) });

async function request(path, options) {
  let number = ++asked;
  try {
    const reply = await ask(path, options);
    const body = await reply.json();
    if (body.entered) number = ++asked; // A board that was asked for meanwhile may lack this tap.
    if (body.hubs && number > drawn) {
      [hubs, drawn, heardAt] = [body.hubs, number, Date.now()];
      [board, refusal] = reply.ok ? [body, ""] : [null, body.error];
    }
    return body;
  } catch {
    return { error: "The board's computer did not answer." };
  }
}

// The card is drawn by the board, as on every other page, and kept for when touch is lost.
async function fetchCard() {
  const lines = String(board?.cards[hub] ?? "");
  if (lines === cardLines) return;
  const reply = await ask("card.html");
  [byId("card").innerHTML, cardLines] = [reply.ok ? await reply.text() : "", lines];
}

// With `was`, only connections that still have so many riders are changed. Gives those that were.
async function post(tap, words) {
  const { error, entered } = await request("riders", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(tap) });
  failures = failures.filter((each) => String(each.connections) !== String(tap.connections));
  if (error) failures.push({ connections: tap.connections, words: `NOT ENTERED: ${words}. ${error}` });
  return entered;
}

// Taps are sent one at a time, so that they count in the order made.
const inTurn = (send) => (sending = sending.then(send).catch(console.error).then(draw));

const linkOf = (connection) => board?.departures.flatMap((bus) => bus.feeders).find((each) => each.connection === connection);
const ridersOf = (connection) => linkOf(connection)?.riders ?? null;

async function enter(tap, words) {
  const before = ridersOf(tap.connections[0]);
  const connections = await post(tap, words);
  if (connections?.length && before !== tap.riders) entries.push({ connections, before, riders: tap.riders, words });
  undone = "";
}

function enterFor(link, riders) {
  const words = `${riders === null ? "no call" : party(riders)} from the ${link.route} for the ${link.bus.route}`;
  inTurn(() => enter({ connections: [link.connection], riders }, words));
}

function enterNoOthers(feeder) {
  call = null;
  inTurn(async () => {
    const connections = feeder.links.map((link) => link.connection).filter((each) => ridersOf(each) === null);
    if (connections.length) await enter({ connections, riders: 0, was: null }, `no others from the ${feeder.route}`);
  });
}

async function undo() {
  const entry = entries.at(-1);
  const connections = entry?.connections.filter(linkOf);
  const changed = entry && (await post({ connections, riders: entry.before, was: entry.riders }, `undoing ${entry.words}`));
  if (!changed) return;
  entries = entries.filter((each) => each !== entry);
  undone = changed.length < connections.length ? "Undo has kept what another screen entered since. " : "";
}

// What the buses should do

function order(bus) {
  const when = make("p", "", make("time", "", hourAndMinute(bus.due)), destination(bus));
  return make(
    "article",
    `order ${look(bus)}${bus.released ? " released" : ""}`,
    make("div", "bus", routeName(bus.route), when),
    make("h2", "headline", bus.headline),
    make("p", "why", bus.for_whom || bus.reason, bus.note && make("i", "", ` ${bus.note}.`)),
  );
}

// Buses that have the same answer share a line.
function sharedLine(className, title, buses) {
  if (!buses.length) return null;
  const groups = [...groupedBy(buses, (bus) => hourAndMinute(bus.due))].map(([time, some]) =>
    make("span", "group", make("time", "", time), ` ${some.map((bus) => bus.route).join(", ")} `));
  return make("p", `shared ${className}`, make("b", "", title), make("span", "", ...groups));
}

// A screen that has lost touch withdraws its advice, but still shows who was called in.
function withdrawn(bus) {
  const calls = bus.feeders.filter((each) => each.riders).map((each) => `${party(each.riders)} from ${each.name}`);
  return calls.length && { ...bus, action: "unknown", released: false, headline: "USE THE CARD", for_whom: `Riders: ${calls.join(", ")}.`, note: "" };
}

// Use the largest of some sizes that leaves everything in sight.
function fit(id, sizes, parts) {
  for (const size of sizes) {
    byId(id).className = size;
    if (parts.map(byId).every((each) => each.scrollHeight <= each.clientHeight + 1)) break;
  }
}

function nothingToDo(buses) {
  if (buses.length) return "No bus is holding.";
  if (!board.next_departure) return "No more buses with connections leave today.";
  return `The next bus with connections leaves at ${hourAndMinute(board.next_departure)}.`;
}

function drawBuses(buses) {
  const live = board && !isLost();
  const hasRow = (bus) => bus.action === "hold" || bus.released || bus.feeders.some((each) => each.riders);
  const rank = (bus) => (bus.released ? 0 : bus.action !== "hold" ? 3 : bus.firm ? 1 : 2);
  const left = live ? board.left_on_hold.map((bus) => ({ ...bus, action: "left" })) : [];
  const rows = [...buses.filter(hasRow).sort((one, other) => rank(one) - rank(other)), ...left].map(order);
  if (live && !rows.length && !board.stale) rows.push(make("p", "empty", nothingToDo(buses)));
  update(byId("orders"), rows);

  const rest = buses.filter((bus) => !hasRow(bus));
  const saying = (action, calm) => rest.filter((bus) => bus.action === action && bus.calm === calm);
  update(byId("others"), [
    sharedLine("ask", "ASK first", saying("ask", false)),
    sharedLine("unknown", "USE THE CARD", saying("unknown", false)),
    sharedLine("cancelled", "Not running", live ? board.cancelled : []),
    sharedLine("go", "Nothing to do", rest.filter((bus) => bus.calm || bus.action === "go")),
  ]);
  fit("buses", ["roomy", "", "tight", "tight tighter"], ["orders", "notices"]);
}

// Taking calls

function lateness(feeder) {
  if (feeder.state === "in") return "is in";
  if (feeder.expected === null) return { cancelled: "cancelled", skips_hub: "not stopping" }[feeder.state] || "no live data";
  const minutes = Math.round((Date.parse(`${feeder.expected}Z`) - Date.parse(`${feeder.due}Z`)) / 60000);
  return minutes > 0 ? `${minutes} min late` : "on time";
}

function feederTile(feeder) {
  const has = (action) => feeder.links.some((link) => link.action === action && link.riders === null);
  const called = feeder.links.filter((link) => link.riders).map((link) => `${party(link.riders)} for the ${link.bus.route}`);
  for (const bus of board.left_on_hold) {
    if (bus.feeders.some((each) => each.riders && feederKey(each) === feeder.key)) called.push(`the ${bus.route} left`);
  }
  const answered = feeder.links.some((link) => link.riders !== null);
  const state = has("ask") ? "ask" : has("unknown") ? "unknown" : "go";
  const todo = state === "go" ? (answered ? "Nobody changing" : "No hold for it") : "ASK for riders";
  return tappable(
    `feeder ${state}`,
    takeCall(feeder),
    {},
    make("span", "top", routeName(feeder.route), make("span", "", make("b", "", lateness(feeder)), `due ${hourAndMinute(feeder.due)}`)),
    make("span", "todo", called.length ? capital(called.join(", ")) + (state === "ask" ? ". Others?" : "") : todo),
  );
}

const heading = (title, detail, action) => make("div", "heading", make("div", "", make("h2", "", title), detail && make("p", "", detail)), action);
// Routes that go by name need wider tiles. That is settled as a panel opens, so that none moves.
const tilesFor = (things) => (call.tiles ??= things.some(({ route }) => route.length > 5) ? "tiles wide" : "tiles");
const takeCall = (feeder) => () => (call = { feeder: feeder.key, bus: null, places: [] });
const backButton = () => tappable("minor", () => (call = null), {}, "Back");

function lateFeeders(feeders) {
  const isShown = (link) => (link.needs_attention && !board.stale) || (link.riders && link.state !== "in");
  const late = feeders.filter((feeder) => feeder.links.some(isShown));
  const another = tappable("minor", () => (call = { places: [] }), { disabled: !feeders.length }, "Another feeder");
  const tiles = make("div", "tiles feeders", ...inPlaces(feederPlaces, late, feederTile));
  const title = late.length ? "Late feeders" : board.stale ? "No feeder is tracked" : "No feeder is late";
  return [heading(title, late.length ? "Tap the one that is calling." : "", another), make("div", "scrolls", tiles)];
}

function everyFeeder(feeders) {
  const tile = (feeder) => tappable("tile", takeCall(feeder), {}, routeName(feeder.route), make("span", "", `due ${hourAndMinute(feeder.due)}`));
  const tiles = make("div", tilesFor(feeders), ...inPlaces(call.places, feeders.sort(byRoute), tile));
  return [heading("Which feeder is calling?", "", backButton()), make("div", "scrolls", tiles)];
}

function busTile(link) {
  const { bus, riders } = link;
  return tappable(
    `tile ${riders ? look({ ...bus, action: link.action }) : link.action === "ask" ? "ask" : ""}`,
    () => (call.bus = link.key),
    { label: `The ${bus.route} at ${hourAndMinute(bus.due)}`, pressed: call.bus === link.key },
    make("span", "top", routeName(bus.route), riders === null ? make("time", "", hourAndMinute(bus.due)) : make("span", "riders", party(riders))),
    destination(bus),
  );
}

function promptFor(link) {
  if (!link) return "Tap the bus that they want.";
  if (link.riders === null) return `How many for the ${link.bus.route}?`;
  const forThem = link.action === "go" ? "no hold for them" : "USE THE CARD";
  return `The ${link.bus.route}: ${link.action === link.bus.action ? link.bus.headline : forThem}`;
}

function callFrom(feeder) {
  const link = feeder.links.find((each) => each.key === call.bus);
  const number = (riders) => {
    const pressed = Boolean(link) && link.riders !== null && Math.min(link.riders, 3) === riders;
    return tappable("party", () => enterFor(link, riders), { disabled: !link, pressed }, party(riders));
  };
  const pad = make(
    "div",
    "pad",
    ...PARTIES.map(number),
    tappable("minor", () => enterFor(link, null), { disabled: (link?.riders ?? null) === null }, "Clear"),
    tappable("minor done", () => enterNoOthers(feeder), {}, "No others"),
  );
  const links = feeder.links.sort((one, other) => byTime(one.bus, other.bus));
  return [
    heading(`Riders from the ${feeder.route}`, feeder.whereabouts, backButton()),
    make("div", "scrolls", make("div", tilesFor(links.map((each) => each.bus)), ...inPlaces(call.places, links, busTile))),
    make("p", "prompt", promptFor(link)),
    pad,
  ];
}

function drawCalls(buses) {
  const feeders = feedersOf(buses);
  if (performance.now() - lastTap.timeStamp > CALL_CLOSES_MS) call = null;
  const calling = feeders.find((feeder) => feeder.key === call?.feeder);
  if (call?.feeder && !calling) call = null;
  if (!board || isLost()) update(byId("calls"), []);
  else update(byId("calls"), calling ? callFrom(calling) : call ? everyFeeder(feeders) : lateFeeders(feeders));
  byId("card").hidden = !cardLines || (call !== null && !board.stale && !isLost());
  fit("card", ["panel", "panel tight"], ["card"]);

  const last = entries.at(-1);
  const words = make("p", "", undone, last && `Entered ${last.words}.`);
  update(byId("last-entry"), [words, tappable("minor", () => inTurn(undo), { disabled: !last }, "Undo")]);
}

// The whole screen

function drawHeader() {
  const option = (each) => html("option", { value: each.hub_id }, each.hub_name);
  const groups = [...groupedBy(hubs, (each) => (each.timed ? "Timed hubs" : "Other places"))];
  update(byId("hubs"), groups.map(([label, some]) => html("optgroup", { label }, some.map(option))));
  if (document.activeElement !== byId("hubs")) byId("hubs").value = hub;
  const name = hubs.find((each) => each.hub_id === hub)?.hub_name;
  const hasChoice = hubs.some((each) => each.hub_id !== hub);
  [byId("hubs").hidden, byId("hub-name").hidden] = [!hasChoice, hasChoice];
  document.title = byId("hub-name").textContent = name || "Hold or go";
  byId("clock").textContent = board && !isLost() ? board.time.slice(11) : "";
  const status = board && [
    board.data_time ? `data from ${board.data_time.slice(11)}` : "no data",
    board.unmatched_trips && `live trips not in the timetable: ${board.unmatched_trips}`,
  ];
  update(byId("status"), [
    board?.playback && make("b", "playback", `PLAYBACK of ${board.time.slice(0, 10)}`),
    status && make("span", "", capital(status.filter(Boolean).join(" · "))),
  ]);
}

function draw() {
  const stillCounts = (each) => each.connections.some(linkOf);
  entries = entries.filter(stillCounts);
  failures = failures.filter((each) => stillCounts(each) || Date.now() - (each.goneAt ??= Date.now()) < LOST_AFTER_MS);

  const notices = isLost() ? ["This screen has lost touch with the board. Use the card."] : board?.notices || [refusal];
  update(byId("notices"), [
    ...failures.map((each) => make("p", "notice failed", each.words)),
    ...notices.filter(Boolean).map((text) => make("p", "notice", text)),
  ]);
  const buses = [...(board?.departures ?? [])].sort(byTime);
  drawHeader();
  drawCalls(buses);
  drawBuses(isLost() ? buses.map(withdrawn).filter(Boolean) : buses);
}

async function poll() {
  await request("board.json");
  if (board && !hub) {
    hub = hubs[0].hub_id; // From now on the address names it, so a restart cannot change it.
    history.replaceState(null, "", `?hub=${encodeURIComponent(hub)}`);
  }
  await fetchCard().catch(() => {}); // It is asked for again with the next board.
  setTimeout(poll, POLL_MS);
  draw();
}

document.addEventListener("click", (event) => {
  // A number or a tile may be tapped twice over, but a second Undo or Back would do more.
  const target = event.target.closest("button");
  const apart = Math.hypot(event.clientX - lastTap.clientX, event.clientY - lastTap.clientY);
  const isSecond = event.detail && apart < DOUBLE_TAP_PX && event.timeStamp - lastTap.timeStamp < DOUBLE_TAP_MS;
  if (!target || (isSecond && target.matches(".minor"))) return;
  lastTap = event;
  target.onTap();
  draw();
});
byId("hubs").addEventListener("change", (event) => {
  event.target.blur();
  location.search = `?hub=${encodeURIComponent(event.target.value)}`;
});
addEventListener("resize", draw);
setInterval(() => isLost() && draw(), POLL_MS);
poll();
