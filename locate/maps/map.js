"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const map = document.getElementById("map");
const panel = document.querySelector("aside");
const LONGEST_NAME = 24;
const MOST_LABELS = 50;
// `automatic` keeps everything in view until the user moves the map.
const view = { east: 0, north: 0, metresPerPixel: 1, chosen: data.positions.length - 1, automatic: true };

// Text only ever goes in through textContent, so a name is never read as markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function toPixels([east, north]) {
  return [
    map.clientWidth / 2 + (east - view.east) / view.metresPerPixel,
    map.clientHeight / 2 - (north - view.north) / view.metresPerPixel,
  ];
}

function pointList(line) {
  return line.map(toPixels).join(" ");
}

function classesOf(position) {
  const chosen = position.number === data.positions[view.chosen]?.number;
  return `phone${position.ambiguous ? " ambiguous" : ""}${chosen ? " chosen" : ""}`;
}

function drawGridAndScale() {
  const most = 130 * view.metresPerPixel;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].map((factor) => factor * decade).find((length) => length <= most);
  const step = metres / view.metresPerPixel;
  const scale = document.getElementById("scale");
  scale.style.width = `${step}px`;
  scale.textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  const [left, top] = toPixels([0, 0]);
  let d = "";
  for (let x = left % step; x < map.clientWidth; x += step) d += `M${x} 0V${map.clientHeight}`;
  for (let y = top % step; y < map.clientHeight; y += step) d += `M0 ${y}H${map.clientWidth}`;
  add(map, "path", { class: "grid", d });
}

function drawStation({ name, at }) {
  const [x, y] = toPixels(at);
  const group = add(map, "g", { class: "station" });
  add(group, "title", {}, name);
  add(group, "path", { d: `M${x} ${y - 9}l8 14h-16z` });
  const letters = [...name];
  const short = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME).join("")}…` : name;
  const label = add(group, "text", { x, y: y + 21, "text-anchor": "middle" }, short);
  if (x > 0 && x < map.clientWidth) {
    const half = label.getComputedTextLength() / 2 + 4;
    label.setAttribute("x", Math.min(Math.max(x, half), map.clientWidth - half));
  }
}

function drawPosition(position, index) {
  const [x, y] = toPixels(position.at);
  const group = add(map, "g", { class: classesOf(position), "data-index": index });
  if (position.area.length) {
    add(group, "path", { class: "area", d: position.area.map((ring) => `M${pointList(ring)}z`).join("") });
  }
  add(group, "polygon", { class: "ellipse", points: pointList(position.outline) });
  add(group, "circle", { cx: x, cy: y, r: 3.5 });
  if (data.positions.length <= MOST_LABELS || group.classList.contains("chosen")) {
    add(group, "text", { x: x + 8, y: y - 8 }, position.label);
  }
}

// The label stands where the aircraft was, and again on the ellipse if that is large enough.
function drawEarlier({ label, from, outline }) {
  const group = add(map, "g", { class: "earlier" });
  const [x, y] = toPixels(from);
  add(group, "polygon", { points: pointList(outline) });
  add(group, "circle", { cx: x, cy: y, r: 3.5 });
  add(group, "text", { x: x + 8, y: y + 5 }, label);
  const [tip, tail] = [outline[0], outline[outline.length >> 1]].map(toPixels);
  if (Math.hypot(tip[0] - tail[0], tip[1] - tail[1]) > 120) {
    add(group, "text", { x: tip[0] + 4, y: tip[1] - 4 }, label);
  }
}

function draw() {
  map.replaceChildren();
  drawGridAndScale();
  for (const curve of data.positions[view.chosen]?.curves ?? []) {
    add(map, "polyline", { class: "curve", points: pointList(curve) });
  }
  if (data.track.length) add(map, "polyline", { class: "track", points: pointList(data.track) });
  data.earlier.forEach(drawEarlier);
  data.stations.forEach(drawStation);
  data.positions.forEach(drawPosition);
  cards.forEach((card, index) => (card.className = classesOf(data.positions[index])));
}

function setScale(metresPerPixel) {
  view.metresPerPixel = Math.min(Math.max(metresPerPixel, 0.005), 2000);
}

function fit(points, leastMetres) {
  const [[west, east], [south, north]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]).sort((a, b) => a - b);
    return [values[0] ?? 0, values.at(-1) ?? 0];
  });
  view.east = (west + east) / 2;
  view.north = (south + north) / 2;
  const room = (pixels) => Math.max(pixels - 110, 50);
  setScale(Math.max(
    Math.max(east - west, leastMetres) / room(map.clientWidth),
    Math.max(north - south, leastMetres) / room(map.clientHeight),
  ));
  draw();
}

function extent(position) {
  return [...position.outline, ...position.area.flat()];
}

function showAll() {
  view.automatic = true;
  const estimates = [...data.earlier.slice(1).flatMap((e) => e.outline), ...data.positions.flatMap(extent)];
  fit([...data.stations.map((s) => s.at), ...data.track, ...estimates], 50);
}

// A position's rival stays in view, so that neither looks like the only one.
function choose(index) {
  Object.assign(view, { chosen: index, automatic: false });
  const { number } = data.positions[index];
  fit(data.positions.filter((p) => p.number === number).flatMap(extent), 40);
}

// Moves what was at the pixel `from` to the pixel `to`, and magnifies around it.
function move(from, to, factor) {
  const box = map.getBoundingClientRect();
  const [middleX, middleY] = [box.left + box.width / 2, box.top + box.height / 2];
  const before = view.metresPerPixel;
  setScale(before / factor);
  view.east += (from.x - middleX) * before - (to.x - middleX) * view.metresPerPixel;
  view.north -= (from.y - middleY) * before - (to.y - middleY) * view.metresPerPixel;
  view.automatic = false;
  draw();
}

function zoom(factor) {
  setScale(view.metresPerPixel / factor);
  view.automatic = false;
  draw();
}

const fingers = new Map();
let pressed = null;

function grip() {
  const [a, b = a] = fingers.values();
  return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
}

map.addEventListener("pointerdown", (event) => {
  pressed = { x: event.x, y: event.y, index: event.target.closest("g.phone")?.dataset.index };
  fingers.set(event.pointerId, pressed);
  map.setPointerCapture(event.pointerId);
});
map.addEventListener("pointermove", (event) => {
  if (!fingers.has(event.pointerId)) return;
  const before = grip();
  fingers.set(event.pointerId, { x: event.x, y: event.y });
  const after = grip();
  move(before, after, after.span / before.span);
});
map.addEventListener("pointerup", (event) => {
  fingers.delete(event.pointerId);
  if (pressed?.index && Math.hypot(event.x - pressed.x, event.y - pressed.y) < 6) {
    view.chosen = Number(pressed.index);
    cards[view.chosen].scrollIntoView({ block: "nearest" });
    draw();
  }
});
map.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  move(event, event, event.deltaY < 0 ? 1.3 : 1 / 1.3);
}, { passive: false });
document.getElementById("zoom-in").onclick = () => zoom(2);
document.getElementById("zoom-out").onclick = () => zoom(0.5);
document.getElementById("show-all").onclick = showAll;

const cards = data.positions.map((position, index) => {
  const card = add(document.getElementById("positions"), "li", { tabindex: 0 });
  add(card, "strong", {}, `Phone ${position.label}${position.ambiguous ? " (ambiguous)" : ""}`);
  add(card, "div", { class: "coordinates" }, position.coordinates);
  for (const line of position.details) add(card, "div", {}, line);
  for (const line of position.remarks) add(card, "div", { class: "remark" }, line);
  card.onclick = () => choose(index);
  card.onkeydown = (event) => event.key === "Enter" && choose(index);
  return card;
});
for (const warning of data.warnings) add(document.getElementById("warnings"), "li", {}, warning);
document.getElementById("legend").textContent = data.legend;
const count = new Set(data.positions.map((position) => position.number)).size;
document.getElementById("summary").textContent =
  `${count || "No"} position${count === 1 ? "" : "s"}${data.reload_s ? ", updating" : ""}`;

// A page that follows the logs reloads itself, and carries the view over in its address.
const saved = new URLSearchParams(location.hash.slice(1));
const [east, north, metresPerPixel, chosen, scroll] = (saved.get("view") ?? "").split(",").map(Number);
if ([east, north, chosen].every(Number.isFinite) && metresPerPixel > 0) {
  Object.assign(view, { east, north, chosen, automatic: saved.has("all") });
  setScale(metresPerPixel);
}
const refresh = () => (view.automatic ? showAll() : draw());
refresh();
panel.scrollTop = scroll || 0;
addEventListener("resize", refresh);
if (data.reload_s) {
  setInterval(() => {
    if (fingers.size) return;
    const state = [view.east, view.north, view.metresPerPixel, view.chosen, panel.scrollTop];
    history.replaceState(null, "", `#view=${state}${view.automatic ? "&all" : ""}`);
    location.reload();
  }, 1000 * data.reload_s);
}
