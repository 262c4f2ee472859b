// The map of routes and hubs. The table beside it does the same job by keyboard.

/** Draw the routes, and give the function that draws a day's hubs on them. */
function makeMap(map, choose) {
  const figure = d3.select("#map");
  if (!map.view) {
    figure.text("The feed has no fixed routes with positions, so there is no map.");
    return () => {};
  }
  const width = figure.node().clientWidth, height = Math.min(width, 520);
  const svg = figure.insert("svg", ":first-child").attr("viewBox", [0, 0, width, height])
    .attr("role", "img").attr("aria-label", "Map of the routes and hubs");
  const plane = svg.append("g"), marks = svg.append("g"), names = svg.append("g");
  const lines = plane.selectAll("path").data(map.routes).enter().append("path").attr("d", (route) => route[1]);
  lines.append("title").text((route) => `Route ${route[0]}`);
  const [[left, top], [right, bottom]] = map.view;
  const scale = 0.86 * Math.min(width / Math.max(right - left, 50), height / Math.max(bottom - top, 50));
  const home = d3.zoomIdentity.translate(width / 2, height / 2).scale(scale).translate(-(left + right) / 2, -(top + bottom) / 2);
  let labelled = [];

  function place() {
    const view = d3.zoomTransform(svg.node()), at = (hub) => view.apply(map.hubs[hub.hub]);
    plane.attr("transform", view);
    marks.selectAll("circle").attr("cx", (hub) => at(hub)[0]).attr("cy", (hub) => at(hub)[1]);
    names.selectAll("text").remove();
    const taken = [];
    for (const hub of labelled) {
      const [x, y] = at(hub), name = shortened(hub.hub_name, 26), flip = x > 0.6 * width;
      if (taken.some(([u, v]) => Math.abs(v - y) < 16 && Math.abs(u - x) < 190)) continue;
      taken.push([x, y]);
      names.append("text").attr("class", "label").attr("text-anchor", flip ? "end" : "start")
        .attr("x", x + (flip ? -15 : 15)).attr("y", y + 4).text(name);
    }
  }

  // The wheel and a finger scroll the page, as the reader expects; Ctrl and two fingers zoom.
  const zoom = d3.zoom().extent([[0, 0], [width, height]]).scaleExtent([scale / 20, scale * 400]).on("zoom", place)
    .filter(() => (d3.event.touches ? d3.event.touches.length > 1 : d3.event.type !== "wheel" || d3.event.ctrlKey));
  svg.call(zoom).call(zoom.transform, home).style("touch-action", "pan-y");
  d3.select("#zoom-in").on("click", () => svg.call(zoom.scaleBy, 1.7));
  d3.select("#zoom-out").on("click", () => svg.call(zoom.scaleBy, 1 / 1.7));
  d3.select("#zoom-all").on("click", () => svg.call(zoom.transform, home));

  return (hubs, chosen, routes) => {
    const placed = hubs.filter((hub) => map.hubs[hub.hub]);
    const radius = d3.scaleSqrt().domain([0, d3.max(placed, (hub) => hub.missed_no_hold) || 1]).range([2, 13]);
    lines.classed("serves", (route) => routes.has(route[0])).filter(".serves").raise();
    marks.selectAll("circle").remove();
    marks.selectAll("circle").data([...placed].reverse()).enter().append("circle")
      .attr("class", (hub) => `clickable ${hub.kind === "meet" ? "meet" : "timed"}${hub === chosen ? " chosen" : ""}`)
      .attr("r", (hub) => Math.max(radius(hub.missed_no_hold), hub.kind === "meet" ? 0 : 5))
      .on("click", choose).append("title").text((hub) => hub.hub_name);
    labelled = [...placed.filter((hub) => hub === chosen), ...placed.slice(0, 6)];
    place();
  };
}
