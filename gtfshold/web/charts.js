// What every chart needs: a frame, scales and axes.

/** Make the width of a chart fit the element that will hold it. */
const widthIn = (element) => Math.max(element.clientWidth, 280);

const frame = (width, height, label, ...parts) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, parts);

/** Give the function that takes values from `low` to `high` to pixels from `start` to `end`. */
function scale([low, high], [start, end]) {
  const toPixels = (value) => start + ((value - low) / (high - low)) * (end - start);
  return Object.assign(toPixels, { low, high, start, end });
}

/** Give the step of 1, 2 or 5 times a power of ten that cuts a span into at most `most` parts. */
function roundStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return [1, 2, 5, 10].map((times) => times * power).find((step) => span / step <= most + 1e-9);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

function bottomAxis(x, y, ticks, label) {
  return svg("g", {}, svg("line", { class: "rule", x1: x.start, x2: x.end, y1: y, y2: y }), ticks.map((tick) => [
    svg("line", { class: "rule", x1: x(tick), x2: x(tick), y1: y, y2: y + 6 }),
    svg("text", { x: x(tick), y: y + 18, "text-anchor": "middle" }, label(tick)),
  ]));
}

function leftAxis(x, y, ticks) {
  return svg("g", {}, svg("line", { class: "rule", x1: x, x2: x, y1: y.start, y2: y.end }), ticks.map((tick) => [
    svg("line", { class: "rule", x1: x - 6, x2: x, y1: y(tick), y2: y(tick) }),
    svg("text", { x: x - 9, y: y(tick) + 4, "text-anchor": "end" }, tick.toLocaleString("en").replace("-", "−")),
  ]));
}

/** Label times of day at the smallest of some steps, in minutes, that leaves room for the labels. */
function timeAxis(x, y, steps) {
  const mostLabels = (x.end - x.start) / 52;
  const step = steps.find((each) => (x.high - x.low) / each <= mostLabels) ?? steps.at(-1);
  return bottomAxis(x, y, multiples(step, Math.max(x.low, 0), x.high), clock);
}

// A hub's day, one bank, and the cost curve of one rule.

const kindClass = (place) => (place.kind === "meet" ? "hollow" : "solid");
const leavesMinute = (rule) => minuteOf(rule.departure_time);
const longestLimit = (rule) => Math.max(rule.call_1_s, rule.call_2_s, rule.call_3_s);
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
      mark: "■", minute: leavesMinute(own[0]), holdMin: Math.max(...own.map(longestLimit)) / 60,
      y: rowHeight * (feeders.length + at + 1.2),
    })),
  ];
  const first = Math.min(...buses.map((bus) => bus.minute)), last = Math.max(...buses.map((bus) => bus.minute + bus.holdMin));
  const x = scale([first - 1, last + 1], [0.4 * width, width - 44]), floor = rowHeight * (buses.length + 1);
  refill(root, frame(width, floor + 24, "The bank's arrivals and departures, and the card's longest limits",
    timeAxis(x, floor, [1, 2, 5, 10, 15, 30, 60, 240]), buses.map((bus) => busRow(bus, x))));
}

function busRow({ name, mark, minute, holdMin, y }, x) {
  const letterWidth = /[\u3000-\u9fff]/.test(name) ? 12 : 7.8;
  const hold = [
    svg("rect", { class: "warm", x: x(minute), y: -3, width: x(holdMin) - x(0), height: 7 }),
    svg("text", { x: x(minute + holdMin) + 5, y: 4 }, `${inMinutes(60 * holdMin)} min`),
  ];
  return svg("g", { transform: `translate(0,${y})` }, tooltip(name),
    svg("line", { class: "rule", x1: x.start, x2: x.end }),
    svg("text", { y: 4 }, shortened(name, Math.floor(x.start / letterWidth))),
    holdMin ? hold : null,
    svg("text", { x: x(minute), y: 4, "text-anchor": "middle" }, `${mark}\ufe0e`)); // Not as an emoji.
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
    svg("circle", { class: "warm", r: 5, cx: x(limitMin), cy: y(costs[limitMin]) }),
    svg("text", {
      class: "label", "text-anchor": x(limitMin) > width / 2 ? "end" : "start",
      x: x(limitMin) + (limitMin ? 0 : 6), y: y(costs[limitMin]) - 10,
    }, "advised"));
}
