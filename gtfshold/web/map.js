// Moving about a map. A view takes a place [east, south] to the pixel `zoom * place + shift`.

const toPixel = ({ zoom, shift }, place) => place.map((value, axis) => zoom * value + shift[axis]);

/** Give the view that shows a box of two corners in the middle of a picture. */
function viewOf([[left, top], [right, bottom]], width, height) {
  const zoom = 0.86 * Math.min(width / Math.max(right - left, 50), height / Math.max(bottom - top, 50));
  return { zoom, shift: [width / 2 - (zoom * (left + right)) / 2, height / 2 - (zoom * (top + bottom)) / 2] };
}

/**
 * Let the reader drag and zoom a picture, and call `draw` with each new view.
 * The wheel and one finger scroll the page, as the reader expects; Ctrl and two fingers zoom.
 */
function makePannable(picture, [leastZoom, mostZoom], draw) {
  const { width, height } = picture.viewBox.baseVal, middle = [width / 2, height / 2];
  const pointers = new Map(); // Where the mouse, or each finger, holds the picture.
  let view = null;

  function show(newView) {
    view = newView;
    draw(view);
  }

  /** Zoom, so that what was at one pixel comes to be at another. */
  function move(factor, from = middle, to = from) {
    const zoom = Math.min(Math.max(view.zoom * factor, leastZoom), mostZoom);
    show({ zoom, shift: view.shift.map((shift, axis) => to[axis] - ((from[axis] - shift) * zoom) / view.zoom) });
  }

  /** Draw again, first bringing a place to the middle if one is given and it is out of sight. */
  function reveal(place) {
    const [x, y] = place ? toPixel(view, place) : middle;
    if (x < 0 || x > width || y < 0 || y > height) move(1, [x, y], middle);
    else draw(view);
  }

  function pixelOf({ clientX, clientY }) {
    const box = picture.getBoundingClientRect();
    return [((clientX - box.left) * width) / box.width, ((clientY - box.top) * height) / box.height];
  }

  function grip() {
    const [[x, y], [u, v] = [x, y]] = pointers.values();
    return { at: [(x + u) / 2, (y + v) / 2], spread: Math.hypot(x - u, y - v) || 1 };
  }

  picture.onpointerdown = (event) => pointers.set(event.pointerId, pixelOf(event));
  for (const type of ["pointerup", "pointercancel"]) window.addEventListener(type, (event) => pointers.delete(event.pointerId));
  window.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pixelOf(event));
    move(grip().spread / before.spread, before.at, grip().at);
  });
  picture.ondblclick = (event) => move(2, pixelOf(event));
  picture.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    move(2 ** Math.min(Math.max(-event.deltaY / 100, -0.6), 0.6), pixelOf(event));
  };
  return { show, zoomBy: (factor) => move(factor), reveal };
}

// The map of routes and hubs. The table beside it does the same job by keyboard.

const kindClass = (place) => (place.kind === "meet" ? "hollow" : "solid");

/** Draw the routes, and give the function that draws a day's hubs on them. */
function makeMap(map, choose) {
  const figure = byId("map");
  if (!map.whole) {
    refill(figure, "The feed has no fixed routes with positions, so there is no map.");
    return () => {};
  }
  const width = Math.max(figure.clientWidth, 280), height = Math.min(width, 420);
  const lines = map.routes.map(([name, d]) => ({ name, path: svg("path", { d }, tooltip(name)) }));
  const routeLayer = svg("g", {}, lines.map((line) => line.path)), hubLayer = svg("g"), nameLayer = svg("g");
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Map of the routes and hubs" }, routeLayer, hubLayer, nameLayer);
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
    const mostRiders = Math.max(...placed.map((hub) => hub.transfer_riders), 0.1);
    marks = placed.map((hub) => ({ hub, circle: hubMark(hub, hub === chosen, mostRiders, choose) }));
    refill(hubLayer, marks.map((mark) => mark.circle).reverse());
    named = [...placed.filter((hub) => hub === chosen), ...placed.slice(0, 6)];
    panner.reveal(chosen && map.hubs[chosen.hub]);
  };
}

function hubMark(hub, isChosen, mostRiders, choose) {
  const radius = 2 + 11 * Math.sqrt(hub.transfer_riders / mostRiders);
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
    const left = toLeft ? x - 210 : x;
    if (x < 0 || x > width || taken.some(([u, v]) => Math.abs(v - y) < 16 && Math.abs(u - left) < 210)) return null;
    taken.push([left, y]);
    return svg("text", { class: "label", "text-anchor": toLeft ? "end" : "start", x: x + (toLeft ? -15 : 15), y: y + 4 }, shortened(hub.hub_name, 26));
  });
}
