// Moves the view, and takes in each document.

const TAP_PIXELS = 22; // a gloved finger may miss a phone by this much
const DRAG_PIXELS = 6;

function setScale(metresPerPixel) {
  view.metresPerPixel = Math.min(Math.max(metresPerPixel, 0.005), 5000);
}

function fit(points, leastMetres) {
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((pick) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis])));
  // The buttons stand on the right, and the scale and the key below and above.
  setScale(Math.max(
    Math.max(east - west, leastMetres) / Math.max(0.9 * size.width - 70, 50),
    Math.max(north - south, leastMetres) / Math.max(0.9 * size.height - 60, 50),
  ));
  view.east = (west + east) / 2 + 22 * view.metresPerPixel;
  view.north = (south + north) / 2;
}

function extent({ at, contours, area, outline }) {
  return [at, ...(contours.length ? contours.at(-1).rings.flat() : [...outline, ...area.flat()])];
}

function refresh() {
  measure();
  const home = [data.home.slice(0, 2), data.home.slice(2)];
  if (view.follows) fit(view.follows === "all" ? [...home, ...data.positions.flatMap(extent)] : home, 50);
  drawView();
}

// Shows a document in place of the last. One that has no `basemap` keeps the one before.
function showMap(next) {
  const [place, basemap] = [readingPlace(), data?.basemap];
  data = { basemap, ...next };
  if (data.basemap !== basemap) drawBasemap();
  drawShapes();
  drawCards();
  returnTo(place);
  refresh();
}

function choose(number) {
  view.chosen = number;
  drawShapes();
  markChosenCards();
}

// A position's rival stays in view, so that neither looks like the only one. With a basemap,
// enough of the streets around stay in view to tell where this is.
function goTo(number) {
  choose(number);
  view.follows = "";
  fit(chosenPositions().flatMap(extent), data.basemap ? 120 : 40);
  drawView();
}

// Moves what was at the pixel `from` to the pixel `to`, and magnifies around it.
function move(from, to, factor) {
  const [middleX, middleY, before] = [size.width / 2, size.height / 2, view.metresPerPixel];
  setScale(before / factor);
  view.east += (from.x - middleX) * before - (to.x - middleX) * view.metresPerPixel;
  view.north -= (from.y - middleY) * before - (to.y - middleY) * view.metresPerPixel;
  view.follows = "";
  drawView();
}

function zoom(factor) {
  const middle = { x: size.width / 2, y: size.height / 2 };
  move(middle, middle, factor);
}

function follow(what) {
  view.follows = what;
  refresh();
}

// The nearest point wins over whichever label or region lies on top.
function tap({ x, y, target }) {
  const gaps = data.positions.map(({ at }) => toPixels(at)).map((at) => Math.hypot(at[0] - x, at[1] - y));
  const least = Math.min(...gaps);
  const marked = target.closest("[data-number]")?.dataset.number;
  const number = least <= TAP_PIXELS ? data.positions[gaps.indexOf(least)].number : Number(marked);
  if (Number.isNaN(number)) return;
  if (target.parentNode?.querySelector(":scope > .pointer")) goTo(Number(marked));
  else choose(number);
  drawView();
  document.querySelector("#positions .chosen").scrollIntoView({ block: "nearest" });
}

const fingers = new Map();
let pressed = null; // until it turns out to be a drag or a pinch

function grip() {
  const [a, b = a] = fingers.values();
  return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
}

map.addEventListener("pointerdown", ({ x, y, target, pointerId }) => {
  pressed = fingers.size ? null : { x, y, target };
  fingers.set(pointerId, { x, y });
  map.setPointerCapture(pointerId);
});
map.addEventListener("pointermove", ({ x, y, pointerId }) => {
  if (!fingers.has(pointerId) || (pressed && Math.hypot(x - pressed.x, y - pressed.y) < DRAG_PIXELS)) return;
  pressed = null;
  const before = grip();
  fingers.set(pointerId, { x, y });
  const after = grip();
  move(before, after, after.span / before.span);
});
map.addEventListener("pointerup", ({ pointerId }) => {
  if (fingers.delete(pointerId) && pressed) tap(pressed);
});
map.addEventListener("pointercancel", ({ pointerId }) => fingers.delete(pointerId));
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  move(event, event, event.deltaY < 0 ? 1.3 : 1 / 1.3);
}, { passive: false });
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("show-site").onclick = () => follow("site");
byId("show-all").onclick = () => follow("all");
byId("show-curves").onchange = ({ target }) => {
  view.curves = target.checked;
  drawShapes();
};
byId("positions").onclick = byId("positions").onkeydown = ({ target, key = "Enter" }) => {
  const card = target.closest("li");
  if (card && key === "Enter" && !target.closest("summary")) goTo(Number(card.dataset.number));
};
addEventListener("resize", refresh);
setInterval(drawAges, 5000);

// A file that follows the logs reloads itself, and carries the view over in its address.
function carriedOver() {
  try {
    const { view: saved, place } = JSON.parse(decodeURIComponent(location.hash.slice(1)));
    const sound = [saved.east, saved.north, saved.metresPerPixel].every(Number.isFinite);
    if (!sound || !Array.isArray(place.open)) return null;
    Object.assign(view, saved);
    setScale(saved.metresPerPixel);
    return place;
  } catch {
    return null;
  }
}

const placeBefore = carriedOver();
showMap(JSON.parse(byId("data").textContent));
if (placeBefore) returnTo(placeBefore);
if (data.reload_s) {
  setInterval(() => {
    if (fingers.size) return;
    history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify({ view, place: readingPlace() }))}`);
    location.reload();
  }, 1000 * data.reload_s);
}
