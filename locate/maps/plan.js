// Draws the plan. Shapes are in metres and move as one; marks and names are placed for each view.

const map = byId("map");
const LONGEST_NAME = 24;
const MOST_STREET_NAMES = 150;
const MOST_POINTERS = 30;
const MOST_LABELS = 150; // of phones: finding room for a thousand takes too long
const SHADE = 0.2; // a contour's opacity, as in the style sheet
const LETTER_WIDTH = 0.62; // of the font's size, near enough to keep labels apart
const drawnBehind = new WeakMap(); // by position, since a live map keeps most of them
const size = { width: 0, height: 0 };

function toPixels([east, north]) {
  return [
    size.width / 2 + (east - view.east) / view.metresPerPixel,
    size.height / 2 - (north - view.north) / view.metresPerPixel,
  ];
}

const isInView = ([x, y], margin = 0) =>
  x >= margin && x <= size.width - margin && y >= margin && y <= size.height - margin;
const pathOf = (rings) => rings.map((ring) => `M${ring.join(" ")}z`).join("");

function drawBasemap() {
  const parent = emptied("basemap");
  for (const { kind, paths } of data.basemap?.layers ?? []) {
    const layer = add(parent, "g", { class: kind });
    for (const d of paths) add(layer, "path", { d });
  }
  byId("credit").textContent = data.basemap?.credit ?? "";
  map.parentElement.classList.toggle("mapped", parent.hasChildNodes());
}

// The region is shaded, or else the ring or polygon, or else the ellipse. The chosen phone also
// shows the others of these as dotted lines.
function drawShape(position, chosen) {
  const isChosen = chosen.includes(position);
  const group = add(byId(isChosen ? "in-front" : "others"), "g", { class: classesOf(position, chosen) });
  const { contours, area, outline } = position;
  const shaded = contours.length ? "region" : position.shade_area ? "area" : "ellipse";
  (position.rival ? [] : contours).forEach(({ rings }, index) => {
    add(group, "path", { class: `contour${index === contours.length - 1 ? " region" : ""}`, d: pathOf(rings) });
  });
  for (const [name, rings] of [["area", area], ["ellipse", [outline]]]) {
    if (rings.length && (name === shaded || isChosen)) {
      add(group, "path", { class: name === shaded ? name : `${name} summary`, d: pathOf(rings) });
    }
  }
  if (!isChosen) drawnBehind.set(position, group);
  return group;
}

function drawShapes() {
  const [behind, inFront, chosen] = [byId("others"), emptied("in-front"), chosenPositions()];
  const groups = data.earlier.map(
    ({ outline }) => add(add(behind, "g", { class: "earlier" }), "polygon", { points: outline.join(" ") }).parentNode);
  if (data.track.length) add(inFront, "polyline", { class: "track", points: data.track.join(" ") });
  for (const curve of view.curves ? chosen[0]?.curves ?? [] : []) {
    add(inFront, "polyline", { class: "curve", points: curve.join(" ") });
  }
  for (const position of data.positions.filter(({ reference }) => !reference)) {
    if (chosen.includes(position)) drawShape(position, chosen);
    else groups.push(drawnBehind.get(position) ?? drawShape(position, chosen));
  }
  arrange(behind, groups);
  const key = emptied("shades");
  chosen[0]?.contours.forEach(({ probability }, index, all) => {
    add(key, "i").style.opacity = 1 - (1 - SHADE) ** (all.length - index);
    key.append(`${+(100 * probability).toFixed(2)}%`);
  });
}

function drawGridAndScale() {
  const most = Math.min(130, size.width / 3.5) * view.metresPerPixel;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].map((factor) => factor * decade).find((length) => length <= most) ?? decade;
  const step = metres / view.metresPerPixel;
  byId("scale").style.width = `${step}px`;
  byId("scale").textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  const [left, top] = toPixels([0, 0]);
  let d = "";
  for (let x = left % step; x < size.width; x += step) d += `M${x} 0V${size.height}`;
  for (let y = top % step; y < size.height; y += step) d += `M0 ${y}H${size.width}`;
  byId("grid").setAttribute("d", byId("basemap").hasChildNodes() ? "" : d);
}

// Keeps labels off each other, the marks and the buttons. What claims its room first has it.
class Room {
  constructor() {
    this.controls = ["nav", "#key", "#scale", "#credit"].map((selector) => {
      const box = document.querySelector(selector).getBoundingClientRect();
      return [box.x + box.width / 2, box.y + box.height / 2, box.width / 2, box.height / 2];
    });
    this.taken = [...this.controls];
  }

  isUnderControls(x, y) {
    return this.controls.some(([atX, atY, w, h]) => Math.abs(atX - x) < w + 10 && Math.abs(atY - y) < h + 10);
  }

  take(x, y, halfWidth, halfHeight) {
    this.taken.push([x, y, halfWidth, halfHeight]);
  }

  claim(x, y, halfWidth, halfHeight) {
    const meets = ([atX, atY, w, h]) => Math.abs(atX - x) < w + halfWidth && Math.abs(atY - y) < h + halfHeight;
    const fits = isInView([x - halfWidth, y - halfHeight]) && isInView([x + halfWidth, y + halfHeight]);
    if (!fits || this.taken.some(meets)) return false;
    this.take(x, y, halfWidth, halfHeight);
    return true;
  }

  // Beside the point, on the first side that is free. A label that is `needed` is drawn regardless.
  label(group, [x, y], text, fontSize, needed = false) {
    const [w, h] = [(LETTER_WIDTH * fontSize * text.length) / 2 + 1, fontSize / 2];
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
    const spots = sides.map(([right, down]) => [x + right * (w + 8), y + down * (h + 8)]);
    const inside = [Math.min(Math.max(x, w), size.width - w), y + h + 8];
    const spot = spots.find((at) => this.claim(...at, w, h)) ?? (needed && inside);
    if (spot) add(group, "text", { x: spot[0], y: spot[1] }, text);
  }
}

// A phone that is out of view gets an arrow at the edge, so that nobody overlooks it.
function drawPointer(group, [x, y], room) {
  const [right, down] = [x - size.width / 2, y - size.height / 2];
  const along = (share) => [size.width / 2 + right * share, size.height / 2 + down * share];
  let share = Math.min((size.width / 2 - 12) / Math.abs(right), (size.height / 2 - 12) / Math.abs(down));
  while (share > 0 && room.isUnderControls(...along(share))) share -= 8 / Math.hypot(right, down);
  const at = along(share);
  const transform = `translate(${at}) rotate(${(Math.atan2(down, right) * 180) / Math.PI})`;
  add(group, "path", { class: "pointer", d: "M9 0l-14 7v-14z", transform });
  room.take(...at, 7, 7);
  return at;
}

function drawMarks(room) {
  const [marks, chosen] = [emptied("marks"), chosenPositions()];
  const labels = { chosen: [], stations: [], others: [] };
  for (const { name, at } of data.stations) {
    const [[x, y], group] = [toPixels(at), add(marks, "g", { class: `station${troubledStations.has(name) ? " troubled" : ""}` })];
    add(group, "title", {}, name);
    add(group, "path", { d: `M${x} ${y - 10}l9 16h-18z` });
    if (!isInView([x, y])) continue;
    const letters = [...name];
    const short = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME).join("")}…` : name;
    room.take(x, y, 7, 7);
    labels.stations.push([group, [x, y], short, 14, true]);
  }
  let pointers = view.follows ? MOST_POINTERS : 0;
  for (const position of data.positions) {
    const isChosen = chosen.includes(position);
    let at = toPixels(position.at);
    if (!isInView(at) && !isChosen && pointers-- <= 0) continue;
    const group = add(marks, "g", { class: classesOf(position, chosen), "data-number": position.number });
    if (isInView(at) && position.reference) {
      add(group, "rect", { x: at[0] - 5.5, y: at[1] - 5.5, width: 11, height: 11 });
      room.take(...at, 5, 5);
    } else if (isInView(at)) {
      add(group, "circle", { cx: at[0], cy: at[1], r: isChosen ? 5.5 : 4 });
      room.take(...at, 3, 3);
    } else {
      at = drawPointer(group, at, room);
    }
    if (!isChosen && !position.reference && labels.others.length >= MOST_LABELS) continue;
    const label = position.reference ? "reference" : position.label;
    labels[isChosen ? "chosen" : "others"].push([group, at, label, isChosen ? 17 : 14, isChosen]);
  }
  // The label stands where the aircraft was, and again on the ellipse if that is large enough.
  for (const { label, from, outline } of data.earlier) {
    const [at, group] = [toPixels(from), add(marks, "g", { class: "earlier" })];
    add(group, "circle", { cx: at[0], cy: at[1], r: 3.5 });
    labels.others.push([group, at, label, 14]);
    const [tip, tail] = [outline[0], outline[outline.length >> 1]].map(toPixels);
    if (Math.hypot(tip[0] - tail[0], tip[1] - tail[1]) > 120) labels.others.push([group, tip, label, 14]);
  }
  for (const each of Object.values(labels).flat()) room.label(...each);
  marks.append(...labels.chosen.map(([group]) => group));
}

function drawNames(room) {
  const [names, drawn] = [emptied("names"), new Map()];
  for (const [text, east, north, degrees, roomMetres] of data.basemap?.labels ?? []) {
    const length = LETTER_WIDTH * 11 * text.length;
    if (length + 6 > roomMetres / view.metresPerPixel) continue;
    const [x, y] = toPixels([east, north]);
    const twins = drawn.get(text) ?? [];
    if (!isInView([x, y]) || twins.some(([atX, atY]) => Math.hypot(atX - x, atY - y) < 3 * length)) continue;
    const [along, up] = [Math.cos, Math.sin].map((part) => Math.abs(part((degrees * Math.PI) / 180)));
    if (!room.claim(x, y, (along * length) / 2 + 6, (up * length) / 2 + 6)) continue;
    add(names, "text", { transform: `translate(${x} ${y}) rotate(${-degrees})` }, text);
    drawn.set(text, [...twins, [x, y]]);
    if (names.childElementCount >= MOST_STREET_NAMES) break;
  }
}

function measure() {
  Object.assign(size, { width: Math.max(map.clientWidth, 1), height: Math.max(map.clientHeight, 1) });
}

function drawView() {
  const scale = 1 / view.metresPerPixel;
  const transform = `translate(${toPixels([0, 0])}) scale(${scale} ${-scale})`;
  for (const id of ["ground", "shapes"]) byId(id).setAttribute("transform", transform);
  byId("basemap").style.setProperty("--pixel", `${10 * view.metresPerPixel}px`);
  drawGridAndScale();
  const room = new Room();
  drawMarks(room);
  drawNames(room);
}
