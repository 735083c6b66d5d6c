const svg = document.getElementById("map"), world = document.getElementById("world");
const start = world.transform.baseVal.consolidate().matrix, home = { k: start.a, x: start.e, y: start.f };
let view = { ...home }, held = null;

function draw() {
  world.setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.k})`);
  for (const label of svg.querySelectorAll(".upright")) label.setAttribute("transform", `scale(${1 / view.k})`);
  const power = 10 ** Math.floor(Math.log10(160 / view.k));
  const metres = [5, 2, 1].map(step => step * power).find(length => length * view.k <= 160);
  document.getElementById("bar").setAttribute("d", `M0 -6V0H${metres * view.k}V-6`);
  document.getElementById("bar-label").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
}

function zoom(factor, at = { x: svg.viewBox.baseVal.width / 2, y: svg.viewBox.baseVal.height / 2 }) {
  factor = Math.min(Math.max(view.k * factor, home.k / 8), 20) / view.k;
  view = { k: view.k * factor, x: at.x + (view.x - at.x) * factor, y: at.y + (view.y - at.y) * factor };
  draw();
}

const inMap = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
svg.addEventListener("wheel", event => { event.preventDefault(); zoom(event.deltaY < 0 ? 1.25 : 0.8, inMap(event)); }, { passive: false });
svg.addEventListener("pointerdown", event => { held = inMap(event); });
addEventListener("pointerup", () => { held = null; });
addEventListener("pointermove", event => {
  if (!held) return;
  const now = inMap(event);
  view.x += now.x - held.x;
  view.y += now.y - held.y;
  held = now;
  draw();
});
document.getElementById("zoom-in").onclick = () => zoom(2);
document.getElementById("zoom-out").onclick = () => zoom(0.5);
document.getElementById("zoom-home").onclick = () => { view = { ...home }; draw(); };

function showLayers() {
  const scenario = document.getElementById("scenario")?.value ?? "0";
  const on = Object.fromEntries([...document.querySelectorAll("input[data-switch]")].map(box => [box.dataset.switch, box.checked]));
  for (const part of svg.querySelectorAll("[data-scenario]")) part.setAttribute("display", part.dataset.scenario === scenario ? "inline" : "none");
  for (const part of svg.querySelectorAll("[data-layer]")) part.setAttribute("display", on[part.dataset.layer] === false ? "none" : "inline");
  if (on.basemap) for (const tile of svg.querySelectorAll("image:not([href])")) tile.setAttribute("href", tile.dataset.href);
}
addEventListener("change", showLayers);
showLayers();
