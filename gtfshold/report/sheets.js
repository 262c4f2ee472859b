// The dispatcher's sheets, on the page and on paper.

/** Give the largest type, in points, in which a sheet should fit two pages of A4 or Letter. */
function printSize({ orders, exceptions, landmarks }) {
  const WIDTH = 490, HEIGHT = 1220; // In points: a line, and two pages less the headings and notes.
  const ems = (text) => d3.sum(text, (letter) => (letter < "\u2e80" ? 0.55 : 1)); // East Asian letters are square.
  const height = (texts, width, size) => d3.sum(texts, (text) => Math.ceil((ems(text) * size) / width) * 1.3 * size + 2.25);
  const marks = landmarks.map((pair) => pair.join(": "));
  const fits = (size) => height([...orders, ...exceptions], WIDTH, size) + height(marks, WIDTH / 2 - 20, size) / 2 <= HEIGHT;
  return [9.5, 9, 8.5, 8, 7.5].find(fits) ?? 7;
}

function drawSheet(root, sheet, hub, day, howToRead) {
  const page = root.append("div").attr("class", "sheet").style("--print-size", `${printSize(sheet)}pt`);
  const list = (title, items) => {
    if (title && items.length) page.append("h4").text(title);
    const lines = page.append("ul").selectAll("li").data(items).enter().append("li");
    lines.append("b").text(([head]) => head);
    lines.append("span").text(([, rest]) => rest);
  };
  const split = (order) => {
    const at = order.search(/: (wait up to|do not wait)/) + 1;
    return [order.slice(0, at), order.slice(at)];
  };
  page.append("h3").text(`${hub.hub_name}: ${day}`);
  if (hub.kind === "meet") page.append("p").text("Candidate: buses meet here, but perhaps by chance. Check that riders change before using this sheet.");
  if (!sheet.orders.length && !sheet.exceptions.length) {
    page.append("p").text("No bus should wait here: with these riders, every hold would cause more waiting than it saves.");
    return;
  }
  page.append("p").attr("class", "note").text(howToRead);
  list("", sheet.orders.map(split));
  list(sheet.orders.length ? "Exceptions and single trips, which override the lines above" : "", sheet.exceptions.map(split));
  list("With tracking, wait only for a bus that has passed", sheet.landmarks.map(([route, stop]) => [`${route}:`, ` ${stop}`]));
  page.select("ul:last-of-type").attr("class", "landmarks");
  page.append("p").attr("class", "note")
    .text(`This sheet keeps ${percent(sheet.kept)} of the ${whole(hub.saving_rider_min)} rider-minutes a day that the full rules are modelled to save here.`);
}

/** Print only what `fill` draws. */
function printAlone(fill) {
  fill(d3.select("#to-print").text(""));
  document.body.classList.add("sheets-only");
  window.addEventListener("afterprint", () => document.body.classList.remove("sheets-only"), { once: true });
  window.print();
}
