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
  let markInMatrix = null;

  const column = (title, key, show) => ({ title, value: (row) => row[key], show });
  const time = (title, key) => ({ title, value: (row) => hhmm(row[key]) });
  const ruleColumns = [
    { ...time("Leaves", "departure_time"), open: openRule },
    column("Route", "to_route_name"), column("To", "to_destination"), column("Feeder", "from_route_name"),
    time("Due", "arrival_time"), column("Kind", "kind"), column("Hold (min)", "max_hold_s", (hold) => whole(hold / 60)),
    column("Miss, no hold", "miss_prob_no_hold", percent), column("Miss, with rules", "miss_prob_with_hold", percent),
    column("Break-even riders", "break_even_riders", tenths), column("Saves (rider-min)", "saving_rider_min", tenths),
  ];
  const fillHubs = makeTable("hubs", "hubs", [
    { ...column("Hub", "hub_name"), open: openHub }, column("Kind", "kind"), column("Banks recur", "pattern"),
    column("Banks", "banks", whole), column("Holds", "holds", whole), column("Riders missing", "missed_no_hold", tenths),
    column("Saves (rider-min)", "saving_rider_min", whole),
  ], 10);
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
    for (const part of every("#hub, #sheet")) part.hidden = !now.hubs.length;
    fillHubs(now.hubs);
    fillLast(allRules.filter((rule) => rule.last_trip && bankById.get(rule.bank_id).service_date === date).sort(byWorth));
    fillAdvice(advice.filter((row) => row.service_date === date));
    if (now.hubs.length) showHub(now.hubs.find((hub) => now.hub && hub.hub === now.hub.hub) || now.hubs[0]);
    else showHubsOnMap([], null, new Set());
  }

  function showHub(hub) {
    Object.assign(now, { hub, banks: banksOf.get(`${now.date} ${hub.hub}`) || [] });
    const rules = now.banks.flatMap((bank) => rulesOf.get(bank.bank_id));
    showHubsOnMap(now.hubs, hub, new Set(rules.flatMap((rule) => [rule.from_route_name, rule.to_route_name])));
    fillChoice("hub-choice", now.hubs, hub, (each) => `${shortened(each.hub_name, 45)} (${each.kind})`, showHub);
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

  function sheetFor(hub) {
    const sheet = sheetOf.get(`${now.date} ${hub.hub_id}`);
    if (!sheet) return html("p", {}, `The sheet for ${hub.hub_name} is in the workbook from gtfshold export --format xlsx.`);
    return sheetPage(sheet, hub, document.querySelector("#days :checked").dataset.days);
  }

  for (const input of every("#days input")) input.onchange = () => showDay(input.value);
  for (const link of every("[data-hub]")) link.onclick = () => showHub(now.hubs.find((hub) => hub.hub === Number(link.dataset.hub)));
  byId("print-one").onclick = () => printAlone(sheetFor(now.hub));
  byId("print-all").onclick = () => {
    const timed = now.hubs.filter((hub) => hub.kind !== "meet");
    printAlone((timed.length ? timed : [now.hub]).map(sheetFor));
  };
  let width = window.innerWidth;
  window.addEventListener("resize", () => {
    if (width !== window.innerWidth && now.hubs.length && now.banks.length) showBank(now.bank, now.rule);
    width = window.innerWidth;
  });
  showDay(document.querySelector("#days :checked").value);
  return { openHub };
}
