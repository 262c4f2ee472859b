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
  return svg("g", { class: "axis" }, svg("line", { x1: x.start, x2: x.end, y1: y, y2: y }), ticks.map((tick) => [
    svg("line", { x1: x(tick), x2: x(tick), y1: y, y2: y + 6 }),
    svg("text", { x: x(tick), y: y + 18, "text-anchor": "middle" }, label(tick)),
  ]));
}

function leftAxis(x, y, ticks) {
  return svg("g", { class: "axis" }, svg("line", { x1: x, x2: x, y1: y.start, y2: y.end }), ticks.map((tick) => [
    svg("line", { x1: x - 6, x2: x, y1: y(tick), y2: y(tick) }),
    svg("text", { x: x - 9, y: y(tick) + 4, "text-anchor": "end" }, tick.toLocaleString("en").replace("-", "−")),
  ]));
}

/** Label times of day at the smallest of some steps, in minutes, that leaves room for the labels. */
function timeAxis(x, y, steps) {
  const mostLabels = (x.end - x.start) / 52;
  const step = steps.find((each) => (x.high - x.low) / each <= mostLabels) ?? steps.at(-1);
  return bottomAxis(x, y, multiples(step, Math.max(x.low, 0), x.high), clock);
}
