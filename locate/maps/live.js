// Keeps a served map current, and says how current it is.

const STALE_S = 5; // the centre answers at least once a second
const REST_MS = 250;
const RETRY_MS = 1000;
const PATIENCE_MS = 10000; // with no byte of an answer
const LONGEST_PRESS_MS = 1500;

const live = {
  run: "", version: 0, entries: new Map(), warnings: [], health: [], troubles: [], basemapWarnings: [],
  basemap: "", // which one is shown or on its way
  answered: null, age_s: 0, refused: false, pressed: -Infinity,
};

// One of these clocks stops while a phone sleeps, and the other can be set back.
const moment = () => [performance.now(), Date.now()];
const secondsSince = (then) => Math.max(...moment().map((now, index) => now - then[index])) / 1000;
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

// A slow link may take long over a large answer, so only silence ends the wait.
async function fetched(address, firstByteMs = PATIENCE_MS) {
  const control = new AbortController();
  let timer = setTimeout(() => control.abort(), firstByteMs);
  try {
    const response = await fetch(address, { cache: "no-store", signal: control.signal });
    live.refused = response.status === 403 || response.status === 404;
    if (!response.ok) throw new Error(response.statusText);
    const [reader, parts, began] = [response.body.getReader(), [], moment()];
    for (let part; !(part = await reader.read()).done; ) {
      parts.push(part.value);
      clearTimeout(timer);
      timer = setTimeout(() => control.abort(), PATIENCE_MS);
    }
    return [JSON.parse(await new Blob(parts).text()), began];
  } finally {
    clearTimeout(timer);
  }
}

function stationLines({ troubles, facts, silent_s, detection_age_s, reference_age_s }, passed_s) {
  const aged = (age_s, before, after = "") => (age_s === null ? [] : [before + duration(age_s + passed_s) + after]);
  return [
    [...aged(silent_s, "No heartbeat for "), ...troubles],
    [...facts, ...aged(reference_age_s, "Reference ", " ago"), ...aged(detection_age_s, "Last detection ", " ago")],
  ];
}

function drawHealth(age_s) {
  const list = byId("health");
  while (list.children.length > live.health.length) list.lastChild.remove();
  live.health.forEach((station, index) => {
    const row = list.children[index] ?? add(list, "li");
    if (!row.hasChildNodes()) {
      add(row, "strong");
      add(row, "div", { class: "remark" });
      add(row, "div");
    }
    const [troubles, facts] = stationLines(station, age_s);
    [station.name, troubles.join(". "), facts.join(" · ")].forEach((text, at) => setText(row.children[at], text));
    row.children[1].hidden = !troubles.length;
  });
  const count = counted(live.health.length, "station");
  const troubled = [...troubledStations].join(", ");
  const verdict = age_s > STALE_S ? "as last known" : troubled ? `check ${troubled}` : "no faults";
  setText(byId("stations").firstChild, `${count}: ${verdict}`);
  byId("stations").className = troubled ? "troubled" : "";
  byId("stations").hidden = !live.health.length;
}

// The words for the banner, and how grave they are.
function standing(age_s) {
  const since_s = secondsSince(live.answered);
  if (age_s > STALE_S) {
    let cause = since_s > STALE_S ? "The centre does not answer." : "The centre is busy.";
    if (live.refused) cause = "This link is no longer valid: ask the centre for the new one.";
    return [`Not live: this map is ${duration(age_s)} old. ${cause}`, "gone"];
  }
  const ages_s = live.health.map((station) => station.detection_age_s ?? Infinity);
  const newest_s = Math.min(...ages_s) + age_s;
  const newest = newest_s < Infinity ? `Last detection ${duration(newest_s)} ago.` : "No new detection yet.";
  return live.troubles.length ? [[...live.troubles, newest].join(" "), "troubled"] : [`Live. ${newest}`, ""];
}

function drawStanding() {
  const age_s = live.answered && live.age_s + secondsSince(live.answered);
  const [text, kind] = live.answered ? standing(age_s) : ["Waiting for the centre…", "troubled"];
  const banner = byId("standing");
  setText(banner, text);
  Object.assign(banner, { className: kind, hidden: false });
  drawHealth(age_s);
}

async function fetchBasemap(name) {
  live.basemap = name;
  try {
    const [{ document: basemap, warnings }] = await fetched("basemap.json", 30 * PATIENCE_MS);
    if (live.basemap !== name) return;
    live.basemapWarnings = warnings;
    showMap({ ...data, basemap, warnings: [...live.warnings, ...warnings] });
  } catch {
    live.basemap = "";
  }
}

function take({ run, version, base, changes, curves, basemap, health, troubles, age_s }, answered, curvesOf) {
  const ailing = health.filter((station) => stationLines(station, 0)[0].length).map(({ name }) => name);
  const hasHealthChanged = `${ailing}` !== `${[...troubledStations]}`;
  troubledStations = new Set(ailing);
  if (base && live.run) view.chosen = null; // the numbers may be other phones' now
  if (changes) {
    for (const entry of changes.fresh) live.entries.set(entry.key, entry);
    live.entries = new Map(changes.order.map((key) => [key, live.entries.get(key)]));
    live.warnings = changes.warnings;
  }
  const positions = [...live.entries.values()];
  if (curves) for (const each of positions) each.curves = each.number === curvesOf ? curves : [];
  if (changes) {
    const warnings = [...live.warnings, ...live.basemapWarnings];
    showMap({ ...data, ...base, positions, warnings, home: changes.home });
  } else if (curves || hasHealthChanged) {
    drawShapes();
    drawView();
  }
  Object.assign(live, { run, version, health, troubles, age_s, answered });
  if (basemap && basemap !== live.basemap) fetchBasemap(basemap);
  drawStanding();
}

async function keepCurrent() {
  // A card that moved between a finger's coming down and its lifting would lose the tap.
  addEventListener("pointerdown", () => (live.pressed = performance.now()));
  for (const name of ["click", "pointercancel"]) addEventListener(name, () => (live.pressed = -Infinity));
  document.addEventListener("visibilitychange", drawStanding);
  setInterval(drawStanding, 1000);
  drawStanding();
  for (;;) {
    try {
      const curvesOf = view.curves ? chosenPositions()[0]?.number : undefined;
      const [update, answered] = await fetched(`update.json?run=${live.run}&version=${live.version}&curves=${curvesOf ?? ""}`);
      while (performance.now() - live.pressed < LONGEST_PRESS_MS) await pause(50);
      const began = performance.now();
      take(update, answered, curvesOf);
      await pause(Math.min(REST_MS + performance.now() - began, RETRY_MS)); // a slow phone stays usable
    } catch {
      await pause(RETRY_MS);
    }
    while (document.hidden) await pause(REST_MS);
  }
}

if (data.live) keepCurrent();
