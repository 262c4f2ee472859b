// What is chosen (a day and a hub), what each choice redraws, and what is printed.

const data = JSON.parse(byId("data").textContent);
const longestLimit = (rule) => Math.max(rule.call_1_s, rule.call_2_s, rule.call_3_s);
const showHubsOnMap = makeMap(data.map, (hub) => page.showHub(hub));
const page = byId("days") && makePage();

function makePage() {
  const hubsOf = groupedBy(unpack(data.hubs), (hub) => hub.service_date);
  const keyOf = (place) => `${place.service_date} ${place.hub_id}`;
  const allBanks = unpack(data.banks), banksOf = groupedBy(allBanks, keyOf);
  const bankById = new Map(allBanks.map((bank) => [bank.bank_id, bank]));
  const allRules = unpack(data.rules).map((rule) => Object.assign(rule, { bank: bankById.get(rule.bank_id) }));
  const rulesOf = groupedBy(allRules, (rule) => keyOf(rule.bank));
  const papersOf = new Map(every("[data-papers]").map((template) => [template.dataset.papers, template.content]));
  const now = { date: null, hubs: [], hub: null };
  const isTimed = (hub) => hub.kind !== "meet";
  const dayInputs = every("#days input");

  const showConnections = makeFinder();
  const hubColumn = { ...column("Hub", "hub_name"), open: openHub };
  const fillHubs = makeTable("hubs", "timed hubs", [
    hubColumn, minor(column("Buses meet", "pattern")), ...data.hubFigures.map((title) => column(title, title)),
  ]);
  const fillCandidates = makeTable("candidate-hubs", "candidates", [
    hubColumn, column("Buses meet", "pattern"), column("Connections", "connections", whole),
  ]);

  function showDay(date, hubId = now.hub?.hub_id) {
    Object.assign(now, { date, hubs: hubsOf.get(date) || [] });
    for (const input of dayInputs) input.checked = input.value === date;
    for (const part of every("[data-date]")) part.hidden = part.dataset.date !== date;
    for (const part of every(".needs-hub")) part.hidden = !now.hubs.length;
    fillHubs(now.hubs.filter(isTimed));
    fillCandidates(now.hubs.filter((hub) => !isTimed(hub)));
    const rules = now.hubs.flatMap((hub) => rulesOf.get(keyOf(hub)) || []);
    showConnections(rules.sort((one, other) => isTimed(other) - isTimed(one)));
    if (now.hubs.length) showHub(now.hubs.find((hub) => hub.hub_id === hubId) || now.hubs[0]);
    else showHubsOnMap([], null, new Set());
    remember();
  }

  function showHub(hub) {
    now.hub = hub;
    const rules = rulesOf.get(keyOf(hub)) || [], slips = papers(hub, ".slip");
    showHubsOnMap(now.hubs, hub, new Set(rules.flatMap((rule) => [rule.from_route_name, rule.to_route_name])));
    const label = (each) => `${shortened(each.hub_name, 45)}${isTimed(each) ? "" : " (candidate)"}`;
    for (const select of every(".hub-choice")) fillChoice(select, now.hubs, hub, label, showHub);
    refill(byId("card-view"), paper(hub, ".card"));
    const showSlip = (slip) => refill(byId("slip-view"), slip ?? (isTimed(hub) ? paper(hub, ".slip") : "Slips are made for timed hubs, and this is only a candidate."));
    fillChoice(byId("slip-choice"), slips, slips[0], (slip) => slip.dataset.route, showSlip);
    showSlip(slips[0]);
    for (const control of every("#slips button, #slip-choice")) control.disabled = !slips.length;
    refill(byId("sheet-view"), paper(hub, ".sheet"));
    byId("banks").hidden = !rules.length;
    if (rules.length) showBank(greatest(banksOf.get(keyOf(hub)), (bank) => isTimed(bank) * 1e6 + bank.connections));
    remember();
  }

  function showBank(bank) {
    const banks = banksOf.get(keyOf(bank));
    fillChoice(byId("bank-choice"), banks, bank, (each) => `${hhmm(each.time)}: ${counted(each.connections, "connection")}`, showBank);
    refill(byId("day-chart"), dayChart(banks, bank, showBank));
    refill(byId("bank-chart"), bankTables(rulesOf.get(keyOf(bank)).filter((rule) => rule.bank === bank)));
  }

  function openHub(hub) {
    showHub(hub);
    byId("cards").scrollIntoView();
    byId("card-choice").focus({ preventScroll: true });
  }

  /** Copy a hub's card or slips. Each names its own hub and day, so no title can part from its limits. */
  function papers(hub, selector) {
    return papersOf.has(keyOf(hub)) ? every(selector, papersOf.get(keyOf(hub))).map((paper) => paper.cloneNode(true)) : [];
  }

  function paper(hub, selector) {
    return papers(hub, selector)[0] ?? html("p", {}, `For ${hub.hub_name}, see the workbook from gtfshold export --format xlsx.`);
  }

  /** Keep the choice for Back and Reload. The browser is told not to restore the controls itself. */
  function remember() {
    history.replaceState({ date: now.date, hubId: now.hub?.hub_id }, "");
  }

  /** Follow a link such as report.html#date=2026-03-07&hub=market-square, unless a choice was made since. */
  function showAsked() {
    const link = new URLSearchParams(location.hash.slice(1));
    const asked = history.state ?? { date: link.get("date"), hubId: link.get("hub") ?? undefined };
    if (now.date && !link.has("date")) return remember();
    showDay((dayInputs.find((input) => input.value === asked.date) ?? dayInputs[0]).value, asked.hubId);
  }

  const timedOrChosen = () => (now.hubs.some(isTimed) ? now.hubs.filter(isTimed) : [now.hub]);
  const printed = {
    "print-card": () => [paper(now.hub, ".card")],
    "print-cards": () => timedOrChosen().map((hub) => paper(hub, ".card")),
    "print-slip": () => [byId("slip-view").firstChild],
    "print-slips": () => papers(now.hub, ".slip"),
    "print-sheet": () => [paper(now.hub, ".sheet")],
    "print-sheets": () => timedOrChosen().map((hub) => paper(hub, ".sheet")),
  };
  for (const [id, pages] of Object.entries(printed)) byId(id).onclick = () => printAlone(pages());
  for (const input of dayInputs) input.onchange = () => showDay(input.value);
  for (const link of every("[data-hub]")) link.onclick = () => showHub(now.hubs.find((hub) => hub.hub_id === link.dataset.hub));
  for (const link of every('[href="#candidates"]')) link.onclick = () => { byId("candidates").open = true; };
  window.addEventListener("hashchange", showAsked);
  showAsked();
  return { showHub };
}

/** Turn the columns that content.py packed into a list of rows. */
function unpack(columns) {
  const entries = Object.entries(columns), [, [, firstCodes]] = entries[0];
  return firstCodes.map((_, at) => Object.fromEntries(entries.map(([name, [values, codes]]) => [name, values[codes[at]] ?? null])));
}

function fillChoice(select, rows, chosen, label, choose) {
  refill(select, rows.map((row) => html("option", {}, label(row))));
  select.selectedIndex = rows.indexOf(chosen);
  select.onchange = () => choose(rows[select.selectedIndex]);
}

// Connections: finding one, and its panel.

/** Make the table that finds route A to route B at any hub, and give the function that fills it for a day. */
function makeFinder() {
  const limits = (rule) => (longestLimit(rule) ? [rule.call_1_s, rule.call_2_s, rule.call_3_s].map(inMinutes).join("/") : "go");
  const fill = makeTable("connections", "connections", [
    { title: "Leaves", value: (rule) => hhmm(rule.departure_time) },
    column("From route", "from_route_name"), column("To route", "to_route_name"), minor(column("Going to", "to_destination")),
    minor({ title: "At", value: (rule) => rule.bank.hub_name }),
    { title: "Card (min)", value: limits },
    minor(column("Missed, no holding", "miss_prob_no_hold", percent)), column("Missed, card", "miss_prob_with_card", percent),
  ], cardPanel);
  const choices = [
    { select: byId("from-route"), of: (rule) => rule.from_route_name },
    { select: byId("to-route"), of: (rule) => rule.to_route_name },
    { select: byId("at-hub"), of: (rule) => rule.bank.hub_name },
  ];
  let rules = [];

  /** Each list offers only what the lists before it leave, so no choice is a dead end. */
  function draw() {
    let found = rules.filter((rule) => rule.last_trip || !byId("last-only").checked);
    for (const { select, of } of choices) {
      const names = [...new Set(found.map(of))].sort(naturally), chosen = names.includes(select.value) ? select.value : "";
      refill(select, html("option", { value: "" }, "Any"), names.map((name) => html("option", { value: name }, shortened(name, 45))));
      select.value = chosen;
      if (chosen) found = found.filter((rule) => of(rule) === chosen);
    }
    fill(found);
  }

  for (const control of every("#find select, #last-only")) control.onchange = draw;
  return (daysRules) => {
    rules = daysRules;
    draw();
  };
}

function cardPanel(rule) {
  const noCall = rule.max_hold_s ? `wait up to ${minutes(rule.max_hold_s)}` : "do not wait";
  return [
    html("h4", {}, `The ${rule.to_route_name} to ${rule.to_destination} at ${hhmm(rule.departure_time)}, if the ${rule.from_route_name} `,
      `from ${rule.from_origin} due at ${hhmm(rule.arrival_time)} calls in riders: ${rule.waits}.`),
    html("p", {}, "Under the card, these riders miss it on ", html("b", {}, percent(rule.miss_prob_with_card)),
      ` of days; with no holding, on ${percent(rule.miss_prob_no_hold)}. `,
      rule.last_trip ? "It is their last trip." : `A miss means ${minutes(rule.tau_s)} to the next bus.`),
    html("p", { class: "note" }, `At ${rule.bank.hub_name}. ${data.kindWords[rule.kind]} Riders: ${rule.onboard_riders} on board, `,
      `${rule.onboard_source}; ${rule.transfer_riders} changing, ${rule.transfer_source}. The feeder's lateness is ${rule.lateness_source}.`),
    html("p", { class: "note no-call" }, `When nobody can call, ${noCall}.`,
      rule.break_even_riders === null ? null : ` Such a hold pays if, on average, over ${rule.break_even_riders} riders change.`),
    html("p", { class: "note" }, "More: ", html("code", {}, `gtfshold explain DIR ${rule.bank_id}${rule.ending}`)),
  ];
}

// When buses meet: a hub's day, and one bank.

function dayChart(banks, chosen, choose) {
  const hourOf = (bank) => minuteOf(bank.time) / 60, most = Math.max(...banks.map((bank) => bank.connections));
  const first = Math.floor(Math.min(...banks.map(hourOf))), last = Math.floor(Math.max(...banks.map(hourOf))) + 1;
  const x = (hour) => `${5 + (90 * (hour - first)) / (last - first)}%`, height = (bank) => 2 + (66 * bank.connections) / most;
  const hours = Array.from({ length: last - first + 1 }, (_, at) => first + at).filter((hour) => last - first < 6 || hour % 3 === 0);
  return svg("svg", { class: "banks", role: "img", "aria-label": "The hub's banks through the day" },
    banks.map((bank) => svg("rect", {
      class: `clickable ${kindClass(bank)}`, onclick: () => choose(bank),
      x: x(hourOf(bank)), y: `${82 - height(bank)}%`, width: "0.6%", height: `${height(bank)}%`,
    }, tooltip(`${hhmm(bank.time)}: ${counted(bank.connections, "connection")}`))),
    hours.map((hour) => svg("text", { class: "soft middle", x: x(hour), y: "97%" }, clock(60 * hour))),
    svg("text", { class: "middle", x: x(hourOf(chosen)), dx: "0.3%", y: `${80 - height(chosen)}%` }, "▼"));
}

/** List a bank's buses in order of time: those due in, and those that wait for them. */
function bankTables(rules) {
  const table = (headings, cellsOf, busOf) => {
    const rows = [...groupedBy(rules, busOf).values()].map(cellsOf).sort((one, other) => naturally(String(one), String(other)));
    return html("table", {}, html("thead", {}, html("tr", {}, headings.map((title) => html("th", { scope: "col" }, title)))),
      rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)))));
  };
  return [
    table(["Due in", "Route", "From"], ([rule]) => [hhmm(rule.arrival_time), rule.from_route_name, rule.from_origin],
      (rule) => `${rule.from_trip_id} ${rule.arrival_time}`),
    table(["Leaves", "Route", "To", "Longest wait"],
      (own) => [hhmm(own[0].departure_time), own[0].to_route_name, own[0].to_destination, minutes(Math.max(...own.map(longestLimit)))],
      (rule) => `${rule.to_trip_id} ${rule.departure_time}`),
  ];
}
