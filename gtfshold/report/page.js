// What a dispatcher is handed, on the page and on paper: a hub's card, and its sheet for when
// nobody can call. A sheet's line is a pair: its bold start, and the rest.

/** Put together a card, whose parts card.html.jinja has written. Long ones get smaller type. */
function cardPage(template, hub, day) {
  const letters = template.content.textContent.length + 40 * template.content.querySelectorAll("div").length;
  const size = letters < 1500 ? 12 : letters < 2600 ? 10 : letters < 4500 ? 8 : 6.5;
  return html("div", { class: "sheet", style: `--print-size: ${size}pt` },
    html("h3", {}, `${hub.hub_name}: ${day}`), byId("how-to-use").content.cloneNode(true), template.content.cloneNode(true));
}

const inWorkbook = (hub) => html("p", {}, `For ${hub.hub_name}, see the workbook from gtfshold export --format xlsx.`);

/** Give the largest type, in points, in which a sheet should fit two pages of A4 or Letter. */
function printSize({ orders, exceptions, landmarks }) {
  const WIDTH = 490, HEIGHT = 1220; // In points: a line, and two pages less the headings and notes.
  const ems = (line) => total([...line.join("")].map((letter) => (letter < "\u2e80" ? 0.55 : 1))); // East Asian letters are square.
  const height = (lines, width, size) => total(lines.map((line) => Math.ceil((ems(line) * size) / width) * 1.3 * size + 2.25));
  const fits = (size) => height([...orders, ...exceptions], WIDTH, size) + height(landmarks, WIDTH / 2 - 20, size) / 2 <= HEIGHT;
  return [9.5, 9, 8.5, 8, 7.5].find(fits) ?? 7;
}

function sheetPage(sheet, hub, day) {
  const candidate = html("p", {}, "Candidate: buses meet here, but perhaps by chance. Check that riders change before using this sheet.");
  const noHolds = html("p", {}, "No bus should wait here: with these riders, every hold would cause more waiting than it saves.");
  return html("div", { class: "sheet", style: `--print-size: ${printSize(sheet)}pt` },
    html("h3", {}, `${hub.hub_name}, when nobody can call: ${day}`),
    hub.kind === "meet" ? candidate : null,
    sheet.orders.length || sheet.exceptions.length ? sheetBody(sheet, hub) : noHolds);
}

function sheetBody({ orders, exceptions, landmarks, kept }, hub) {
  const list = (title, lines, kind = null) => (lines.length ? [
    title && html("h4", {}, title),
    html("ul", { class: kind }, lines.map(([start, rest]) => html("li", {}, html("b", {}, `${start}:`), ` ${rest}.`))),
  ] : null);
  return [
    html("p", { class: "note" }, data.howToRead),
    list(null, orders),
    list(orders.length ? "Exceptions and single trips, which override the lines above" : null, exceptions),
    list("With tracking, wait only for a bus that has passed", landmarks, "landmarks"),
    html("p", { class: "note" },
      `This sheet keeps ${percent(kept)} of the ${whole(hub.saving_rider_min)} rider-minutes a day that the full rules are modelled to save here. ${data.weightNote}`),
  ];
}

/** Print some pages, and nothing else of the report. */
function printAlone(pages) {
  refill(byId("to-print"), pages);
  document.body.classList.add("sheets-only");
  window.addEventListener("afterprint", () => document.body.classList.remove("sheets-only"), { once: true });
  window.print();
}

// What is chosen (a day, a hub, a bank, a rule), and what each choice redraws.

const showHubsOnMap = makeMap(data.map, (hub) => page.openHub(hub));
const page = byId("days") && makePage();

function makePage() {
  const hubsOf = groupedBy(unpack(data.hubs), (hub) => hub.service_date);
  const allBanks = unpack(data.banks), allRules = unpack(data.rules), advice = unpack(data.advice);
  const banksOf = groupedBy(allBanks, (bank) => `${bank.service_date} ${bank.hub}`);
  const bankById = new Map(allBanks.map((bank) => [bank.bank_id, bank]));
  const rulesOf = groupedBy(allRules, (rule) => rule.bank_id);
  const sheetOf = new Map(data.sheets.map((sheet) => [`${sheet.date} ${sheet.hub_id}`, sheet]));
  const now = { date: null, hubs: [], hub: null, banks: [], bank: null, rule: null };
  const cardOf = new Map(every("[data-card]").map((template) => [template.dataset.card, template]));
  const isTimed = (hub) => hub.kind !== "meet";
  const daysLike = () => document.querySelector("#days :checked").dataset.days;
  let markInMatrix = null;

  const column = (title, key, show) => ({ title, value: (row) => row[key], show });
  const time = (title, key) => ({ title, value: (row) => hhmm(row[key]) });
  const ruleColumns = [
    { ...time("Leaves", "departure_time"), open: openRule },
    column("Route", "to_route_name"), column("To", "to_destination"), column("Feeder", "from_route_name"),
    time("Due", "arrival_time"), column("Kind", "kind"), { title: "On a call: 1, 2, 3+ riders (min)", value: (rule) => [rule.call_1_s, rule.call_2_s, rule.call_3_s].map(inMinutes).join(",\u00a0") },
    column("With no call (min)", "max_hold_s", inMinutes),
    column("Miss, no hold", "miss_prob_no_hold", percent), column("Miss, with that", "miss_prob_with_hold", percent),
    column("Break-even riders", "break_even_riders", tenths), column("Saves (rider-min)", "saving_rider_min", tenths),
  ];
  const hubColumn = { ...column("Hub", "hub_name"), open: openHub };
  const fillHubs = makeTable("hubs", "timed hubs", [
    hubColumn, column("Kind", "kind"), column("Banks recur", "pattern"), column("Left behind", "left_behind"),
    column("Stranded", "stranded"), column("Minutes held", "minutes_held"), column("Leave on time", "leave_on_time"),
  ], 10);
  const fillCandidates = makeTable("candidate-hubs", "candidates", [
    hubColumn, column("Banks recur", "pattern"), column("Banks", "banks", whole), column("Connections", "connections", whole),
  ], 8);
  const fillRules = makeTable("rules", "rules", ruleColumns, 10);
  const fillLast = makeTable("last-trips", "connections to last trips", [
    { title: "Hub", value: (rule) => bankById.get(rule.bank_id).hub_name }, ...ruleColumns.filter((each) => each.title !== "To"),
  ], 8);
  const fillAdvice = makeTable("advice", "fragile connections", [
    column("Hub", "hub_name"), column("Feeder", "from_route_name"), time("Due", "arrival_time"), column("Route", "to_route_name"),
    time("Leaves", "departure_time"), column("Miss now", "miss_prob_no_hold", percent), column("Advice", "sentence"),
    column("Miss after", "miss_prob_after", percent), column("Gain (rider-min a day)", "gain_rider_min", whole),
  ], 12);
  const byWorth = (one, other) => (one.kind === "meet") - (other.kind === "meet") || other.saving_rider_min - one.saving_rider_min;
  // A hub opens on a timed bank: the largest, favouring those with holds, and then the one that saves most.
  const bankInterest = (bank) => (bank.kind !== "meet") * 1e6 + bank.connections * (bank.holds ? 4 : 1) + bank.saving_rider_min / 1e4;

  function fillChoice(id, rows, chosen, label, choose) {
    const select = refill(byId(id), rows.map((row) => html("option", {}, label(row))));
    select.selectedIndex = rows.indexOf(chosen);
    select.onchange = () => choose(rows[select.selectedIndex]);
  }

  function showDay(date) {
    Object.assign(now, { date, hubs: hubsOf.get(date) || [] });
    for (const part of every("[data-date]")) part.hidden = part.dataset.date !== date;
    for (const part of every("#cards, #hub, #sheet")) part.hidden = !now.hubs.length;
    fillHubs(now.hubs.filter(isTimed));
    fillCandidates(now.hubs.filter((hub) => !isTimed(hub)));
    fillLast(allRules.filter((rule) => rule.last_trip && bankById.get(rule.bank_id).service_date === date).sort(byWorth));
    fillAdvice(advice.filter((row) => row.service_date === date));
    if (now.hubs.length) showHub(now.hubs.find((hub) => now.hub && hub.hub === now.hub.hub) || now.hubs[0]);
    else showHubsOnMap([], null, new Set());
  }

  function showHub(hub) {
    Object.assign(now, { hub, banks: banksOf.get(`${now.date} ${hub.hub}`) || [] });
    const rules = now.banks.flatMap((bank) => rulesOf.get(bank.bank_id));
    showHubsOnMap(now.hubs, hub, new Set(rules.flatMap((rule) => [rule.from_route_name, rule.to_route_name])));
    for (const id of ["card-choice", "hub-choice"]) fillChoice(id, now.hubs, hub, (each) => `${shortened(each.hub_name, 45)} (${each.kind})`, showHub);
    refill(byId("card-view"), cardFor(hub));
    refill(byId("hub-title"), hub.hub_name);
    refill(byId("hub-facts"), hubFacts(hub), rules.length ? null : ` This hub's rules are in rules.csv, under hub_id ${hub.hub_id}.`);
    refill(byId("sheet-view"), sheetFor(hub));
    byId("hub-detail").hidden = !rules.length;
    if (!rules.length) return;
    fillRules(rules.sort(byWorth));
    showBank(greatest(now.banks, bankInterest));
  }

  function showBank(bank, rule) {
    const rules = rulesOf.get(bank.bank_id);
    now.bank = bank;
    fillChoice("bank-choice", now.banks, bank, (each) => `${hhmm(each.time)}: ${counted(each.connections, "connection")}, ${counted(each.holds, "hold")}`, showBank);
    refill(byId("bank-title"), `The ${hhmm(bank.time)} bank (${bank.kind})`);
    drawDay(now.banks, bank, showBank);
    drawBank(rules);
    markInMatrix = drawMatrix(rules, showRule);
    showRule(rule || greatest(rules, (each) => each.saving_rider_min + each.miss_prob_no_hold / 1e3));
  }

  function showRule(rule) {
    now.rule = rule;
    markInMatrix(rule);
    drawRule(rule);
  }

  function openHub(hub) {
    showHub(hub);
    byId("hub").scrollIntoView();
    byId("hub-title").focus({ preventScroll: true });
  }

  function openRule(rule) {
    const bank = bankById.get(rule.bank_id);
    if (bank.hub !== now.hub.hub) showHub(now.hubs.find((hub) => hub.hub === bank.hub));
    showBank(bank, rule);
    document.querySelector('#matrix [aria-pressed="true"]').focus({ preventScroll: true });
    byId("rule").scrollIntoView({ block: "center" });
  }

  function cardFor(hub) {
    const card = cardOf.get(`${now.date} ${hub.hub_id}`);
    return card ? cardPage(card, hub, daysLike()) : inWorkbook(hub);
  }

  function sheetFor(hub) {
    const sheet = sheetOf.get(`${now.date} ${hub.hub_id}`);
    return sheet ? sheetPage(sheet, hub, daysLike()) : inWorkbook(hub);
  }

  function printTimed(pageFor) {
    const timed = now.hubs.filter(isTimed);
    printAlone((timed.length ? timed : [now.hub]).map(pageFor));
  }

  for (const input of every("#days input")) input.onchange = () => showDay(input.value);
  for (const link of every("[data-hub]")) link.onclick = () => showHub(now.hubs.find((hub) => hub.hub === Number(link.dataset.hub)));
  byId("print-one").onclick = () => printAlone(sheetFor(now.hub));
  byId("print-all").onclick = () => printTimed(sheetFor);
  byId("print-card").onclick = () => printAlone(cardFor(now.hub));
  byId("print-cards").onclick = () => printTimed(cardFor);
  let width = window.innerWidth;
  window.addEventListener("resize", () => {
    if (width !== window.innerWidth && now.hubs.length && now.banks.length) showBank(now.bank, now.rule);
    width = window.innerWidth;
  });
  showDay(document.querySelector("#days :checked").value);
  return { openHub };
}
