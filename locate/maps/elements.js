// What the plan and the cards share.

const byId = (id) => document.getElementById(id);

let data; // the document that is shown
// All that the user has chosen, which outlives a document. `chosen` is a position's number, and
// `follows` names what stays in view until the user moves the map: "site", "all" or "".
const view = { east: 0, north: 0, metresPerPixel: 1, chosen: null, follows: "site", curves: false };
let troubledStations = new Set(); // their names, on a live map

// Text only ever goes in through textContent, so a name is never read as markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Makes these the parent's children, and leaves alone those that already stand in order.
function arrange(parent, elements) {
  const wanted = new Set(elements);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstChild;
  for (const element of elements) {
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
}

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

// Until the user chooses, it is the first to search.
function chosenPositions() {
  const numbered = (number) => data.positions.filter((position) => position.number === number);
  const own = numbered(view.chosen);
  return own.length ? own : numbered(data.positions[0]?.number);
}

function classesOf(position, chosen) {
  const kind = position.reference ? " reference" : position.ambiguous ? " ambiguous" : "";
  return `phone${kind}${chosen.includes(position) ? " chosen" : ""}`;
}
