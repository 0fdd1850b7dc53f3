// The list of phones, and the warnings under it.

const counted = (count, noun) => `${count || "No"} ${noun}${count === 1 ? "" : "s"}`;
const [TIME, DAY_AND_TIME] = [{}, { day: "numeric", month: "short" }].map(
  (day) => new Intl.DateTimeFormat("en-GB", { ...day, hour: "2-digit", minute: "2-digit", second: "2-digit" }));
const drawnCards = new WeakMap(); // by position, since a live map keeps most of them
const cards = () => [...byId("positions").children];

function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${Math.floor(seconds)} s`;
  if (minutes < 60) return `${minutes} min`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.floor(minutes / 1440)} days`;
}

// Boards tell the date, and the age is then by this device's clock. Recordings have only their own.
function lastHeard({ time_s, dated }, newest_s) {
  if (!dated) {
    const before = newest_s - time_s >= 1 ? `, ${duration(newest_s - time_s)} before the newest` : "";
    return `Last heard at ${time_s.toFixed(1)} s of the logs${before}`;
  }
  const [then, age] = [new Date(1000 * time_s), Date.now() / 1000 - time_s];
  const clock = (then.toDateString() === new Date().toDateString() ? TIME : DAY_AND_TIME).format(then);
  return `Last heard ${age >= 0 ? `${duration(age)} ago, ` : "at "}${clock}`;
}

function drawAges() {
  const newest_s = Math.max(...data.positions.map(({ time_s }) => time_s ?? -Infinity));
  cards().forEach((card, index) => {
    const line = card.querySelector(".heard");
    if (line) setText(line, lastHeard(data.positions[index], newest_s));
  });
}

function markChosenCards() {
  const chosen = chosenPositions();
  cards().forEach((card, index) => {
    const classes = classesOf(data.positions[index], chosen);
    if (card.className !== classes) card.className = classes;
  });
}

function drawCard(list, position) {
  const card = add(list, "li", { tabindex: 0, "data-number": position.number, "data-label": position.label });
  const header = add(card, "header");
  const name = `Phone ${position.label}${position.ambiguous ? " (ambiguous)" : ""}`;
  add(header, "strong", {}, position.reference ? "Reference phone" : name);
  add(header, "span", { class: "size" }, position.size);
  add(card, "div", { class: "coordinates" }, position.coordinates);
  for (const line of position.directions) add(card, "div", {}, line);
  if (position.time_s !== null) add(card, "div", { class: "heard" });
  for (const line of position.urgent) add(card, "div", { class: "remark" }, line);
  const more = add(card, "details");
  add(more, "summary", {}, position.remarks.length ? `More, and ${counted(position.remarks.length, "note")}` : "More");
  for (const line of position.details) add(more, "div", {}, line);
  for (const line of position.remarks) add(more, "div", { class: "remark" }, line);
  drawnCards.set(position, card);
  return card;
}

function drawCards() {
  const list = byId("positions");
  arrange(list, data.positions.map((position) => drawnCards.get(position) ?? drawCard(list, position)));
  drawAges();
  markChosenCards();
  const count = new Set(data.positions.filter(({ reference }) => !reference).map(({ number }) => number)).size;
  const order = count > 1 ? ", smallest area first" : "";
  byId("summary").textContent = `${counted(count, "position")}${order}${data.reload_s ? ", updating" : ""}`;
  byId("legend").textContent = data.legend;

  const scroll = byId("warnings").scrollTop;
  const warnings = emptied("warnings");
  for (const warning of data.warnings) add(warnings, "li", {}, warning);
  warnings.scrollTop = scroll;
  byId("fold").hidden = !data.warnings.length;
  byId("fold").firstChild.textContent = counted(data.warnings.length, "warning");
  byId("switch").hidden = !data.positions.some((position) => data.live || position.curves.length);
  byId("switch").lastChild.textContent = data.curves_name;
  byId("show-curves").checked = view.curves;
}

// Cards are known by their labels, so that one which is being read stays put when the order changes.
function readingPlace() {
  const top = byId("list").getBoundingClientRect().top;
  const isAmongCards = byId("positions").getBoundingClientRect().top < top;
  const first = isAmongCards && cards().find((card) => card.getBoundingClientRect().bottom > top);
  return {
    first: first?.dataset?.label,
    offset: first ? first.getBoundingClientRect().top : 0,
    open: cards().filter((card) => card.lastChild.open).map((card) => card.dataset.label),
    focus: document.activeElement?.closest("#positions li")?.dataset.label,
    warnings: byId("fold").open,
  };
}

function returnTo({ first, offset, open, focus, warnings }) {
  const labelled = (label) => cards().find((card) => card.dataset.label === label);
  byId("fold").open = warnings;
  for (const card of cards()) card.lastChild.open = open.includes(card.dataset.label);
  labelled(focus)?.focus({ preventScroll: true });
  if (labelled(first)) byId("list").scrollTop += labelled(first).getBoundingClientRect().top - offset;
}
