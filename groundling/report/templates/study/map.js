// A user's text only ever reaches the page as textContent, since Leaflet takes a string for HTML.
const map = L.map("map", { preferCanvas: true, zoomSnap: 0.1, maxZoom: 20, minZoom: 5 });
const find = document.getElementById("find"), hint = document.getElementById("hint");
const chosen = () => data.scenarios[document.getElementById("scenario")?.value ?? 0];
const isOn = layer => [...document.querySelectorAll("[data-switch]")].some(box => box.dataset.switch === layer && box.checked);
let showsWhole;
function showWhole() {
  map.fitBounds(chosen().bounds, { padding: [30, 30], animate: false });
  showsWhole = true;
}
map.on("movestart", () => { showsWhole = false; });
map.attributionControl.setPrefix("Leaflet");
L.control.scale({ maxWidth: 140 }).addTo(map);
map.createPane("pictures").style.zIndex = 250;
showWhole();

function element(tag, text, ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function tell(at, title, risks) {
  const place = L.latLng(at), many = data.scenarios.length > 1;
  const lines = data.scenarios.map((scenario, number) => {
    const words = inWords(risks ? exactly(risks[number]) : riskAt(scenario, place));
    return element("p", "", element(scenario === chosen() ? "strong" : "span", many ? `${scenario.name}: ${words}` : words));
  });
  const position = element("small", `${place.lat.toFixed(5)}, ${place.wrap().lng.toFixed(5)}`);
  const content = element("div", "", element("p", title || "Risk of death from a crash, here"), ...lines, position);
  L.popup({ maxWidth: Math.min(320, map.getSize().x - 80), maxHeight: 260 }).setLatLng(place).setContent(content).openOn(map);
}

function label(at, text, slope, style) {
  const span = element("span", text);
  Object.assign(span.style, { transform: `translate(-50%, -50%) rotate(${-slope}deg)`, ...style });
  return L.marker(at, { icon: L.divIcon({ html: span, className: "map-label", iconSize: [0, 0] }), interactive: false, keyboard: false });
}

const line = (paths, color, weight, dashArray) => L.polyline(paths, { color, weight, dashArray, lineCap: "butt", smoothFactor: 0.3, interactive: false });
const area = (rings, fillColor, fillOpacity, more) => L.polygon(rings, { fillColor, fillOpacity, stroke: false, smoothFactor: 0.3, interactive: false, ...more });
const dot = (at, radius, fillColor, more) => L.circleMarker(at, { radius, fillColor, fillOpacity: 1, color: data.ink, weight: 1, bubblingMouseEvents: false, ...more });
const addressTitle = ([, name, kind]) => (kind ? `${name} (${kind})` : name);
const addressDots = (sensitive, radius, colour, more) =>
  data.addresses.filter(each => (each[3] === "sensitive") === sensitive).map(each => dot(each[0], radius, colour, more).on("click", () => tell(each[0], addressTitle(each), each[4])));

// Each layer's name, from the bottom up, and a function that makes its parts.
function layersOf(scenario) {
  const bands = data.looks.map((look, number) => [`band ${number}`, () => [
    area([...scenario.contours[number], ...(scenario.contours[number - 1] ?? [])], look.colour, data.opacity),
    line(scenario.contours[number], data.ink, look.width, look.dashes),
  ]]);
  return [
    ["tiles", () => [L.tileLayer(data.tiles, { maxNativeZoom: 19, maxZoom: 20 })]],
    ...data.pictures.map((corners, number) => [`picture ${number}`, () => [
      L.imageOverlay(document.getElementById(`picture-${number}`).getAttribute("href"), corners, { pane: "pictures" }),
    ]]),
    ...data.sketches.map((sketch, number) => [`sketch ${number}`, () => [
      area(sketch.rings, "#d9dcdf", 0.5, { stroke: true, color: "#a8b0b8", weight: 0.6, fillRule: "nonzero" }),
      line(sketch.lines, "#8a949e", 1),
      ...sketch.dots.map(at => L.circleMarker(at, { radius: 2, color: "#8a949e", weight: 1, interactive: false })),
    ]]),
    ...bands.reverse(),
    ["ranges", () => [line(scenario.ranges, data.ink, 0.8, "2 2")]],
    ["base", () => (scenario === data.scenarios[0] ? [] : [line(data.scenarios[0].contours.flat(), "#14568f", 1.4, "1 3")])],
    ...Object.entries(scenario.zones).map(([rule, rings]) => [`zone ${rule}`, () => [line(rings, "#14568f", 1.6)]]),
    ["fence", () => [line(scenario.fence, "#1b7a43", 1.4, "8 2 2 2")]],
    ["data_edge", () => [line(scenario.data_edge, "#6b4c9a", 3, "12 6")]],
    ["routes", () => [line(scenario.routes, "#5a6673", 1, "10 5")]],
    ["runways", () => [
      line(scenario.runways, "#fff", 5),
      line(scenario.runways, "#111", 3),
    ]],
    ["addresses", () => addressDots(false, homeRadius(), data.ink, { stroke: false, fillOpacity: 0.5 })],
    ["sensitive", () => addressDots(true, 5, "#fff")],
    ["places", () => data.places.map(([at, name, risks]) => dot(at, 5, "#14568f").on("click", () => tell(at, name, risks)))],
  ];
}

const homeRadius = () => Math.min(Math.max(map.getZoom() - 13.5, 0.4), 3.5);
const names = L.layerGroup().addTo(map);
let shown = {};

// Runways and named places have the first claim. Then come towns and streets, each once, as in labels.py.
function writeNames() {
  const taken = [], view = map.getBounds(), letter = 6.6, pixel = at => map.latLngToContainerPoint(at);
  const onMap = L.bounds([3, 8], map.getSize().subtract([3, 8]));
  function place(text, middles, style, slope = 0) {
    const step = L.point(Math.cos((slope * Math.PI) / 180), -Math.sin((slope * Math.PI) / 180)).multiplyBy(letter);
    const along = middle => Array.from({ length: text.length + 1 }, (_, at) => middle.add(step.multiplyBy(at - text.length / 2)));
    const free = middles.find(middle => !along(middle).some(own => !onMap.contains(own) || taken.some(other => own.distanceTo(other) < 14)));
    if (!free) return false;
    taken.push(...along(free));
    return label(map.containerPointToLatLng(free), text, slope, style).addTo(names);
  }
  const beside = (at, text, [east, north]) => Array.from({ length: 13 }, (_, ring) => 15 + 15 * ring).flatMap(gap =>
    [[east, -north], [north, east], [-north, -east], [-east, north]].map(([x, y]) => pixel(at).add([(gap + (letter * text.length) / 2) * x, gap * y])));
  names.clearLayers();
  if (shown.places) taken.push(...data.places.map(([at]) => pixel(at)));
  for (const [at, text, way] of shown.runways ? chosen().labels : []) place(text, beside(at, text, way), { fontWeight: "bold" });
  for (const [at, text] of shown.places ? data.places : []) if (view.contains(at)) place(text, beside(at, text, [1, 0]), { color: "#14568f" });
  data.sketches.forEach((sketch, number) => {
    const seen = new Set();
    for (const [at, text, slope] of shown[`sketch ${number}`] ? sketch.labels : []) {
      if (seen.size < 60 && !seen.has(text) && view.contains(at) && place(text, [pixel(at)], { color: "#444" }, slope)) seen.add(text);
    }
  });
}

function draw() {
  Object.values(shown).forEach(group => group.remove());
  const wanted = layersOf(chosen()).filter(([name]) => isOn(name));
  shown = Object.fromEntries(wanted.map(([name, parts]) => [name, L.layerGroup(parts()).addTo(map)]));
  writeNames();
}

const findable = [
  ...data.places,
  ...data.sketches.flatMap(sketch => sketch.labels.map(([at, text]) => [at, text])),
  ...data.addresses.map(each => [each[0], addressTitle(each), each[4]]),
];
const matching = text => findable.filter(([, name]) => name.toLowerCase().includes(text.toLowerCase()));

function goTo(text) {
  const position = text.match(/^(-?\d+\.\d+)[ ,]+(-?\d+\.\d+)$/), matches = matching(text);
  const east = position && data.origin[1] + L.Util.wrapNum(position[2] - data.origin[1], [-180, 180]);
  const found = position ? [[Number(position[1]), east]] : matches.find(([, name]) => name.toLowerCase() === text.toLowerCase()) ?? matches[0];
  hint.textContent = found ? "Click or tap a place for its risk." : "Nothing on this map has that name. Addresses outside the bands are not on it.";
  if (!found) return;
  const [at, name, risks] = found;
  map.setView(at, Math.max(map.getZoom(), 16), { animate: false });
  tell(at, name && risks === undefined ? `At this point of ${name}` : name, risks);
}

find.addEventListener("input", () => {
  const offered = new Set(matching(find.value.trim()).map(([, name]) => name));
  document.getElementById("names").replaceChildren(...[...offered].slice(0, 20).map(name => new Option(name)));
});
document.getElementById("finder").addEventListener("submit", event => {
  event.preventDefault();
  if (find.value.trim()) goTo(find.value.trim());
});
document.getElementById("whole-map").addEventListener("click", showWhole);
document.getElementById("legend").addEventListener("change", draw);
document.getElementById("scenario")?.addEventListener("change", () => { map.closePopup(); draw(); if (showsWhole) showWhole(); });
map.on("click", event => tell(event.latlng));
map.on("moveend", writeNames);
map.on("zoomend", () => shown.addresses?.eachLayer(each => each.setRadius(homeRadius())));
addEventListener("beforeprint", () => document.querySelectorAll("details:not(.on-screen)").forEach(each => { each.open = true; }));
draw();
