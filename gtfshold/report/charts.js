// A hub's day, one bank, and the cost curve of one rule.

const kindClass = (place) => (place.kind === "meet" ? "meet" : "timed");
const leavesMinute = (rule) => minuteOf(rule.departure_time);
const dueMinute = (rule) => leavesMinute(rule) - rule.gap_s / 60;

function drawDay(banks, chosen, choose) {
  const root = byId("day-chart"), width = widthIn(root), floor = 116;
  const minutes = banks.map((bank) => minuteOf(bank.time));
  const x = scale([Math.min(...minutes) - 30, Math.max(...minutes) + 30], [36, width - 18]);
  const y = scale([0, Math.max(...banks.map((bank) => bank.connections))], [floor, 16]);
  const barWidth = Math.max(Math.min(x(7) - x(0), 12), 2.5);
  const bars = banks.map((bank, at) => {
    const height = Math.max(floor - y(bank.connections), 3);
    return svg("rect", {
      class: `clickable ${kindClass(bank)}`, "stroke-width": 0.7, onclick: () => choose(bank),
      x: x(minutes[at]) - barWidth / 2, y: floor - height, width: barWidth, height,
    }, tooltip(`${hhmm(bank.time)}: ${counted(bank.connections, "connection")}`));
  });
  refill(root, frame(width, 140, "The hub's banks through the day",
    timeAxis(x, floor, [30, 60, 120, 240, 360]),
    leftAxis(x.start, y, multiples(Math.max(roundStep(y.high, 4), 1), 0, y.high)),
    bars,
    svg("text", { "text-anchor": "middle", x: x(minuteOf(chosen.time)), y: y(chosen.connections) - 4 }, "▼")));
}

/** Give a bank's feeders and its departures, each as a list of its rules, in order of time. */
function busesOf(rules) {
  const side = (key, minute, route) => [...groupedBy(rules, key).values()]
    .sort(([one], [other]) => minute(one) - minute(other) || naturally(one[route], other[route]));
  return {
    feeders: side((rule) => `${rule.from_trip_id} ${rule.arrival_time} ${rule.from_route_name}`, dueMinute, "from_route_name"),
    departures: side((rule) => `${rule.to_trip_id} ${rule.departure_time}`, leavesMinute, "to_route_name"),
  };
}

function drawBank(rules) {
  const root = byId("bank-chart"), width = widthIn(root), rowHeight = 19;
  const { feeders, departures } = busesOf(rules);
  const buses = [
    ...feeders.map(([rule], at) => ({
      name: `${rule.from_route_name} from ${rule.from_origin}`,
      mark: "▶", minute: dueMinute(rule), holdMin: 0, y: rowHeight * (at + 0.5),
    })),
    ...departures.map((own, at) => ({
      name: `${own[0].to_route_name} to ${own[0].to_destination}`,
      mark: "■", minute: leavesMinute(own[0]), holdMin: Math.max(...own.map((rule) => rule.max_hold_s)) / 60,
      y: rowHeight * (feeders.length + at + 1.2),
    })),
  ];
  const first = Math.min(...buses.map((bus) => bus.minute)), last = Math.max(...buses.map((bus) => bus.minute + bus.holdMin));
  const x = scale([first - 1, last + 1], [0.4 * width, width - 44]), floor = rowHeight * (buses.length + 1);
  refill(root, frame(width, floor + 24, "Arrivals, departures and holds of the bank",
    timeAxis(x, floor, [1, 2, 5, 10, 15, 30, 60, 240]), buses.map((bus) => busRow(bus, x))));
}

function busRow({ name, mark, minute, holdMin, y }, x) {
  const letterWidth = /[\u3000-\u9fff]/.test(name) ? 12 : 7.8;
  const hold = [
    svg("rect", { class: "hold", x: x(minute), y: -3, width: x(holdMin) - x(0), height: 7 }),
    svg("text", { x: x(minute + holdMin) + 5, y: 4 }, `${holdMin} min`),
  ];
  return svg("g", { transform: `translate(0,${y})` }, tooltip(name),
    svg("line", { class: "rule", x1: x.start, x2: x.end }),
    svg("text", { y: 4 }, shortened(name, Math.floor(x.start / letterWidth))),
    holdMin ? hold : null,
    svg("text", { x: x(minute), y: 4, "text-anchor": "middle" }, `${mark}\ufe0e`)); // Not as an emoji.
}

function drawRule(rule) {
  const root = byId("rule"), chart = html("div");
  refill(root,
    html("h4", {}, sentenceOf(rule)),
    html("p", {}, html("b", {}, "On a call: "), `${rule.on_call}.`),
    html("ul", {}, ruleFacts(rule).map((fact) => html("li", {}, fact))),
    chart,
    html("p", { class: "note" }, "More: ", html("code", {}, `gtfshold explain DIR ${rule.bank_id}${rule.ending}`)));
  chart.append(costCurve([0, ...rule.curve.map((hundredths) => hundredths / 100)], rule.advised_min, widthIn(chart)));
}

/** Draw the cost of each limit from 0 minutes on, and mark the one advised. */
function costCurve(costs, limitMin, width) {
  const low = Math.min(...costs, -0.1), high = Math.max(...costs, 0.1), step = roundStep(high - low, 5), floor = 148;
  const x = scale([0, Math.max(costs.length - 1, 1)], [46, width - 16]);
  const y = scale([Math.floor(low / step) * step, Math.ceil(high / step) * step], [floor, 24]);
  return frame(width, 190, `Rider-minutes for limits from 0 minutes on: ${costs.join(", ")}`,
    svg("text", { y: 11 }, "Rider-minutes of waiting, against not holding"),
    svg("text", { x: (x.start + x.end) / 2, y: 186, "text-anchor": "middle" }, "Limit for this feeder, in minutes"),
    bottomAxis(x, floor, multiples(Math.max(roundStep(x.high, 10), 1), 0, x.high), whole),
    leftAxis(x.start, y, multiples(step, y.low, y.high)),
    svg("line", { class: "zero", x1: x.start, x2: x.end, y1: y(0), y2: y(0) }),
    svg("path", { class: "curve", d: `M${costs.map((cost, minute) => [x(minute), y(cost)]).join("L")}` }),
    svg("circle", { class: "hold", r: 5, cx: x(limitMin), cy: y(costs[limitMin]) }),
    svg("text", {
      class: "label", "text-anchor": x(limitMin) > width / 2 ? "end" : "start",
      x: x(limitMin) + (limitMin ? 0 : 6), y: y(costs[limitMin]) - 10,
    }, "advised"));
}
