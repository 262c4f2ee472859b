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
