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
    html("ul", { class: kind }, lines.map(([start, rest]) => html("li", {}, html("b", {}, start), rest))),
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
