// The map of routes and hubs. The table beside it does the same job by keyboard.

/** Draw the routes, and give the function that draws a day's hubs on them. */
function makeMap(map, choose) {
  const figure = byId("map");
  if (!map.whole) {
    refill(figure, "The feed has no fixed routes with positions, so there is no map.");
    return () => {};
  }
  const width = widthIn(figure), height = Math.min(width, 520);
  const lines = map.routes.map(([name, d]) => ({ name, path: svg("path", { d }, tooltip(`Route ${name}`)) }));
  const routeLayer = svg("g", {}, lines.map((line) => line.path)), hubLayer = svg("g"), nameLayer = svg("g");
  const picture = frame(width, height, "Map of the routes and hubs", routeLayer, hubLayer, nameLayer);
  figure.prepend(picture);
  let marks = [], named = [];

  const opening = viewOf(map.opening, width, height), everything = viewOf(map.whole, width, height);
  const panner = makePannable(picture, [Math.min(opening.zoom, everything.zoom) / 4, opening.zoom * 400], (view) => {
    const pixelOf = (hub) => toPixel(view, map.hubs[hub.hub]);
    routeLayer.setAttribute("transform", `translate(${view.shift}) scale(${view.zoom})`);
    for (const { hub, circle } of marks) circle.setAttribute("transform", `translate(${pixelOf(hub)})`);
    refill(nameLayer, hubNames(named, pixelOf, width));
  });
  panner.show(opening);
  byId("zoom-in").onclick = () => panner.zoomBy(1.7);
  byId("zoom-out").onclick = () => panner.zoomBy(1 / 1.7);
  byId("zoom-hubs").onclick = () => panner.show(opening);
  byId("zoom-all").onclick = () => panner.show(everything);

  return (hubs, chosen, chosenRoutes) => {
    for (const { name, path } of lines) {
      if (path.classList.toggle("serves", chosenRoutes.has(name))) routeLayer.append(path); // On top.
    }
    const placed = hubs.filter((hub) => map.hubs[hub.hub]);
    const mostMissed = Math.max(...placed.map((hub) => hub.missed_no_hold), 0.1);
    marks = placed.map((hub) => ({ hub, circle: hubMark(hub, hub === chosen, mostMissed, choose) }));
    refill(hubLayer, marks.map((mark) => mark.circle).reverse());
    named = [...placed.filter((hub) => hub === chosen), ...placed.slice(0, 6)];
    panner.reveal(chosen && map.hubs[chosen.hub]);
  };
}

function hubMark(hub, isChosen, mostMissed, choose) {
  const radius = 2 + 11 * Math.sqrt(hub.missed_no_hold / mostMissed);
  return svg("circle", {
    class: `clickable ${kindClass(hub)}${isChosen ? " chosen" : ""}`,
    r: hub.kind === "meet" ? radius : Math.max(radius, 5),
    onclick: () => choose(hub),
  }, tooltip(hub.hub_name));
}

/** Label hubs in order of importance, leaving out any that would run into an earlier one. */
function hubNames(hubs, pixelOf, width) {
  const taken = [];
  return hubs.map((hub) => {
    const [x, y] = pixelOf(hub), toLeft = x > 0.6 * width;
    if (taken.some(([u, v]) => Math.abs(v - y) < 16 && Math.abs(u - x) < 190)) return null;
    taken.push([x, y]);
    return svg("text", { class: "label", "text-anchor": toLeft ? "end" : "start", x: x + (toLeft ? -15 : 15), y: y + 4 }, shortened(hub.hub_name, 26));
  });
}
