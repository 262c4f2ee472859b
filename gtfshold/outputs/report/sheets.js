// The dispatcher's sheets, on the page and on paper.

function drawSheet(root, sheet, hub, day, howToRead) {
  const page = root.append("div").attr("class", "sheet");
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
    .text(`This sheet keeps ${percent(sheet.kept)} of the ${whole(sheet.full)} rider-minutes a day that the full rules are modelled to save here.`);
}

/** Print only what `fill` draws. */
function printAlone(fill) {
  fill(d3.select("#to-print").text(""));
  document.body.classList.add("sheets-only");
  window.addEventListener("afterprint", () => document.body.classList.remove("sheets-only"), { once: true });
  window.print();
}
