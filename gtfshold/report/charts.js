// A hub's day, one bank, its table of limits, and the cost curve of one rule.

function frame(root, height, label) {
  const width = Math.max(root.node().clientWidth, 280);
  root.selectAll("svg").remove();
  return [root.append("svg").attr("viewBox", [0, 0, width, height]).attr("role", "img").attr("aria-label", label), width];
}

function timeAxis(svg, x, y, steps) {
  const [from, to] = x.domain(), room = (x.range()[1] - x.range()[0]) / 52;
  const step = steps.find((each) => (to - from) / each <= room) || steps[steps.length - 1];
  const ticks = d3.range(Math.ceil(Math.max(from, 0) / step) * step, to + 0.01, step);
  svg.append("g").attr("transform", `translate(0,${y})`).call(d3.axisBottom(x).tickValues(ticks).tickFormat(clock));
}

function drawDay(banks, chosen, choose) {
  const [svg, width] = frame(d3.select("#day-chart"), 140, "The hub's banks through the day");
  const [first, last] = d3.extent(banks, (bank) => minuteOf(bank.time));
  const x = d3.scaleLinear().domain([first - 30, last + 30]).range([36, width - 18]);
  const y = d3.scaleLinear().domain([0, d3.max(banks, (bank) => bank.connections)]).range([116, 16]);
  const bar = Math.max(Math.min(x(7) - x(0), 12), 2.5);
  timeAxis(svg, x, 116, [30, 60, 120, 240, 360]);
  svg.append("g").attr("transform", "translate(36,0)").call(d3.axisLeft(y).tickValues(y.ticks(3).filter(Number.isInteger)).tickFormat(whole));
  svg.append("g").selectAll("rect").data(banks).enter().append("rect")
    .attr("class", (bank) => `clickable ${bank.kind === "meet" ? "meet" : "timed"}`).attr("stroke-width", 0.7)
    .attr("x", (bank) => x(minuteOf(bank.time)) - bar / 2).attr("width", bar)
    .attr("y", (bank) => Math.min(y(bank.connections), 113)).attr("height", (bank) => Math.max(116 - y(bank.connections), 3))
    .on("click", choose).append("title").text((bank) => `${hhmm(bank.time)}: ${counted(bank.connections, "connection")}`);
  svg.append("text").attr("text-anchor", "middle").attr("x", x(minuteOf(chosen.time))).attr("y", y(chosen.connections) - 4).text("▼");
}

/** Give a bank's feeders and its departures, each as a list of its rules, in order of time. */
function busesOf(rules) {
  const side = (key, time, route) => [...groupedBy(rules, key).values()]
    .sort(([one], [other]) => time(one) - time(other) || naturally(one[route], other[route]));
  return [
    side((rule) => `${rule.from_trip_id} ${rule.arrival_time}`, dueMinute, "from_route_name"),
    side((rule) => `${rule.to_trip_id} ${rule.departure_time}`, (rule) => minuteOf(rule.departure_time), "to_route_name"),
  ];
}

const dueMinute = (rule) => minuteOf(rule.departure_time) - rule.gap_s / 60;

function drawBank(rules) {
  const [feeders, departures] = busesOf(rules), step = 19;
  const rows = [
    ...feeders.map(([rule]) => ({ name: `${rule.from_route_name} from ${rule.from_origin}`, time: dueMinute(rule), mark: "▶", hold: 0 })),
    ...departures.map((own) => ({
      name: `${own[0].to_route_name} to ${own[0].to_destination}`,
      time: minuteOf(own[0].departure_time),
      mark: "■",
      hold: d3.max(own, (rule) => rule.max_hold_s) / 60,
    })),
  ];
  const bottom = step * (rows.length + 1);
  const [svg, width] = frame(d3.select("#bank-chart"), bottom + 24, "Arrivals, departures and holds of the bank");
  const margin = 0.4 * width;
  const x = d3.scaleLinear().domain([d3.min(rows, (row) => row.time) - 1, d3.max(rows, (row) => row.time + row.hold) + 1]).range([margin, width - 44]);
  timeAxis(svg, x, bottom, [1, 2, 5, 10, 15, 30, 60, 240]);
  rows.forEach((row, at) => {
    const line = svg.append("g").attr("transform", `translate(0,${step * (at + (at < feeders.length ? 0.5 : 1.2))})`);
    line.append("line").attr("class", "rule").attr("x1", margin).attr("x2", width - 44);
    line.append("text").attr("dy", 4).text(shortened(row.name, Math.floor(margin / (/[\u3000-\u9fff]/.test(row.name) ? 12 : 7.8))));
    line.append("title").text(row.name);
    if (row.hold) {
      line.append("rect").attr("class", "hold").attr("x", x(row.time)).attr("width", x(row.hold) - x(0)).attr("y", -3).attr("height", 7);
      line.append("text").attr("x", x(row.time + row.hold) + 5).attr("dy", 4).text(`${row.hold} min`);
    }
    line.append("text").attr("x", x(row.time)).attr("dy", 4).attr("text-anchor", "middle").text(`${row.mark}\ufe0e`);
  });
}

/** The table is one stop for the Tab key; the arrow keys move within it. */
function drawMatrix(rules, choose) {
  const [feeders, departures] = busesOf(rules);
  const table = d3.select("#matrix").text("").append("table").attr("aria-label", "Limits by feeder and departure");
  const head = table.append("thead").append("tr"), body = table.append("tbody");
  head.append("td");
  for (const [rule] of departures) {
    head.append("th").attr("scope", "col").attr("title", `${rule.to_route_name} to ${rule.to_destination}`).text(shortened(rule.to_route_name, 9))
      .append("div").style("font-weight", 400).text(hhmm(rule.departure_time).replace(/^\d+/, ""));
  }
  const cells = feeders.map((own) => departures.map((others) => own.find((rule) => others.includes(rule))));
  const steps = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
  cells.forEach((row, down) => {
    const line = body.append("tr"), [feeder] = feeders[down];
    line.append("th").attr("scope", "row").text(`${shortened(feeder.from_route_name, 14)} at ${hhmm(feeder.arrival_time)}`);
    row.forEach((rule, across) => {
      const cell = line.append("td");
      if (!rule) return;
      cell.append("button").datum(rule).attr("type", "button").classed("held", rule.max_hold_s > 0)
        .attr("aria-label", ruleSentence).text(rule.max_hold_s / 60).on("click", choose).on("keydown", () => {
          const move = steps[d3.event.key];
          if (!move) return;
          d3.event.preventDefault();
          const next = d3.range(1, cells.length + row.length).map((far) => (cells[down + far * move[0]] || [])[across + far * move[1]]).find(Boolean);
          if (!next) return;
          choose(next);
          table.selectAll("button").filter((other) => other === next).node().focus();
        });
    });
  });
}

function drawRule(rule) {
  d3.selectAll("#matrix button").attr("aria-pressed", (other) => other === rule).attr("tabindex", (other) => (other === rule ? 0 : -1));
  const root = d3.select("#rule").text("");
  root.append("h4").text(ruleSentence(rule));
  root.append("ul").selectAll("li").data(ruleFacts(rule)).enter().append("li").text((fact) => fact);
  const costs = [0, ...rule.curve.map((hundredths) => hundredths / 100)], limit = rule.max_hold_s / 60;
  const [svg, width] = frame(root.append("div"), 190, `Rider-minutes for limits from 0 minutes on: ${costs.join(", ")}`);
  const x = d3.scaleLinear().domain([0, Math.max(costs.length - 1, 1)]).range([46, width - 16]);
  const y = d3.scaleLinear().domain([Math.min(d3.min(costs), -0.1), Math.max(d3.max(costs), 0.1)]).nice().range([148, 24]);
  svg.append("text").attr("y", 11).text("Rider-minutes of waiting, against not holding");
  svg.append("text").attr("x", (46 + width) / 2).attr("y", 186).attr("text-anchor", "middle").text("Limit for this feeder, in minutes");
  svg.append("g").attr("transform", "translate(0,148)").call(d3.axisBottom(x).ticks(Math.min(costs.length - 1, 10) || 1).tickFormat(whole));
  svg.append("g").attr("transform", "translate(46,0)").call(d3.axisLeft(y).ticks(4));
  svg.append("line").attr("x1", 46).attr("x2", width - 16).attr("y1", y(0)).attr("y2", y(0)).attr("stroke", "#8793a1").attr("stroke-dasharray", "4 3");
  svg.append("path").attr("class", "curve").attr("d", d3.line()(costs.map((cost, at) => [x(at), y(cost)])));
  svg.append("circle").attr("class", "hold").attr("r", 5).attr("cx", x(limit)).attr("cy", y(costs[limit]));
  svg.append("text").attr("class", "label").attr("text-anchor", x(limit) > width / 2 ? "end" : "start")
    .attr("x", x(limit) + (limit ? 0 : 6)).attr("y", y(costs[limit]) - 10).text("advised");
  root.append("p").attr("class", "note").text("More: ").append("code").text(`gtfshold explain DIR ${rule.bank_id}${rule.ending}`);
}
