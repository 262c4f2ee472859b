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
  const middle = new DOMPoint(width / 2, height / 2);
  const paths = map.routes.map(([name, d]) => svg("path", { d }, tooltip(name)));
  const routeLayer = svg("g", {}, paths), hubLayer = svg("g");
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Map of the routes and hubs" }, routeLayer, hubLayer);
  figure.prepend(picture);
  let view = new DOMMatrix(), placed = [], chosen = null; // The view takes a place to its pixel.
  const pixelOf = (hub) => view.transformPoint(new DOMPoint(...map.hubs[hub.hub]));

  function show(newView) {
    view = newView;
    routeLayer.setAttribute("transform", view);
    const named = [...placed.filter((hub) => hub === chosen), ...placed.slice(0, 6)];
    refill(hubLayer, placed.map(hubMark).reverse(), hubNames(named, pixelOf, width));
  }

  function hubMark(hub) {
    const { x, y } = pixelOf(hub), most = Math.max(...placed.map((each) => each.transfer_riders), 0.1);
    const r = Math.max(2 + 11 * Math.sqrt(hub.transfer_riders / most), hub.kind === "meet" ? 0 : 5);
    const look = `clickable ${kindClass(hub)}${hub === chosen ? " chosen" : ""}`;
    return svg("circle", { class: look, cx: x, cy: y, r, onpointerdown: () => choose(hub) }, tooltip(hub.hub_name));
  }

  /** Show a box of two corners in the middle of the picture. */
  function frame([[left, top], [right, bottom]]) {
    const zoom = 0.86 * Math.min(width / Math.max(right - left, 50), height / Math.max(bottom - top, 50));
    show(new DOMMatrix().translate(middle.x, middle.y).scale(zoom).translate(-(left + right) / 2, -(top + bottom) / 2));
  }

  /** Zoom, so that what was at one pixel comes to be at another. */
  function move(factor, from = middle, to = from) {
    show(new DOMMatrix().translate(to.x, to.y).scale(factor).translate(-from.x, -from.y).multiply(view));
  }

  letReaderMove(picture, move);
  frame(map.opening);
  byId("zoom-in").onclick = () => move(1.7);
  byId("zoom-out").onclick = () => move(1 / 1.7);
  byId("zoom-hubs").onclick = () => frame(map.opening);
  byId("zoom-all").onclick = () => frame(map.whole);

  return (hubs, chosenHub, chosenRoutes) => {
    for (const path of paths) if (path.classList.toggle("serves", chosenRoutes.has(path.textContent))) routeLayer.append(path); // On top.
    [placed, chosen] = [hubs.filter((hub) => map.hubs[hub.hub]), chosenHub];
    const at = placed.includes(chosen) ? pixelOf(chosen) : middle;
    move(1, at.x < 0 || at.x > width || at.y < 0 || at.y > height ? at : middle, middle); // Into sight.
  };
}

/** Drag and zoom. The wheel and one finger scroll the page, as the reader expects; Ctrl and two fingers zoom. */
function letReaderMove(picture, move) {
  const pixelOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
  const pointers = new Map(); // Where the mouse, or each finger, holds the picture.

  function grip() {
    const [one, other = one] = pointers.values();
    return { x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, spread: Math.hypot(one.x - other.x, one.y - other.y) || 1 };
  }

  picture.onpointerdown = (event) => pointers.set(event.pointerId, pixelOf(event));
  for (const type of ["pointerup", "pointercancel"]) window.addEventListener(type, (event) => pointers.delete(event.pointerId));
  window.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pixelOf(event));
    move(grip().spread / before.spread, before, grip());
  });
  picture.ondblclick = (event) => move(2, pixelOf(event));
  picture.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    move(2 ** Math.min(Math.max(-event.deltaY / 100, -0.6), 0.6), pixelOf(event));
  };
}

/** Label hubs in order of importance, leaving out any that would run into an earlier one. */
function hubNames(hubs, pixelOf, width) {
  const taken = [];
  return hubs.map((hub) => {
    const { x, y } = pixelOf(hub), toLeft = x > width / 2, left = toLeft ? x - 210 : x;
    if (x < 0 || x > width || taken.some(([u, v]) => Math.abs(v - y) < 16 && Math.abs(u - left) < 210)) return null;
    taken.push([left, y]);
    return svg("text", { class: "label", "text-anchor": toLeft ? "end" : "start", x: x + (toLeft ? -15 : 15), y: y + 4 }, shortened(hub.hub_name, 26));
  });
}
