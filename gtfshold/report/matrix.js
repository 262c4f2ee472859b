// A bank's table of limits. It is one stop for the Tab key, and the arrow keys move within it.

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

/** Draw the table, and give the function that marks one of its rules as chosen. */
function drawMatrix(rules, choose) {
  const { feeders, departures } = busesOf(rules), buttons = new Map();
  const grid = feeders.map((own) => departures.map((others) => own.find((rule) => others.includes(rule))));

  function move(event, row, column) {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    const next = nextInGrid(grid, row, column, ARROWS[event.key]);
    if (!next) return;
    choose(next);
    buttons.get(next).focus();
  }

  function cell(rule, row, column) {
    if (!rule) return html("td");
    buttons.set(rule, button({
      class: rule.max_hold_s ? "held" : null, "aria-label": sentenceOf(rule),
      onclick: () => choose(rule), onkeydown: (event) => move(event, row, column),
    }, inMinutes(rule.max_hold_s)));
    return html("td", {}, buttons.get(rule));
  }

  const departureHead = ([rule]) => html("th", { scope: "col", title: `${rule.to_route_name} to ${rule.to_destination}` },
    shortened(rule.to_route_name, 9), html("div", {}, hhmm(rule.departure_time).replace(/^\d+/, "")));
  const feederHead = ([rule]) => html("th", { scope: "row" }, `${shortened(rule.from_route_name, 14)} at ${hhmm(rule.arrival_time)}`);
  refill(byId("matrix"), html("table", { "aria-label": "Limits by feeder and departure" },
    html("thead", {}, html("tr", {}, html("td"), departures.map(departureHead))),
    html("tbody", {}, grid.map((own, row) => html("tr", {}, feederHead(feeders[row]), own.map((rule, column) => cell(rule, row, column)))))));

  return (chosen) => buttons.forEach((each, rule) => {
    each.setAttribute("aria-pressed", rule === chosen);
    each.tabIndex = rule === chosen ? 0 : -1;
  });
}

/** Find the nearest rule in one direction, passing over blank cells. */
function nextInGrid(grid, row, column, [down, across]) {
  for (let far = 1; far < grid.length + grid[0].length; far++) {
    const rule = grid[row + far * down]?.[column + far * across];
    if (rule) return rule;
  }
  return null;
}
