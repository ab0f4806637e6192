// Extras only: every page is whole without this script.
"use strict";

for (const switches of document.querySelectorAll(".switches")) {
  switches.hidden = false;
  switches.addEventListener("change", ({ target }) => {
    for (const curve of switches.parentElement.querySelectorAll("[data-group]")) {
      if (curve.dataset.group === target.value) curve.style.display = target.checked ? "" : "none";
    }
  });
}

const readout = Object.assign(document.createElement("div"), { className: "readout", hidden: true });
document.body.append(readout);

function nearestPoint(curve, x, y) {
  let best = { distance: Infinity }, x0, y0;
  for (const [, command, ...pair] of curve.getAttribute("d").matchAll(/([ML])(-?[\d.]+) (-?[\d.]+)/g)) {
    const [x1, y1] = pair.map(Number);
    if (command === "L") {
      const dx = x1 - x0, dy = y1 - y0;
      const t = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
      const point = { x: x0 + t * dx, y: y0 + t * dy, curve };
      point.distance = Math.hypot(point.x - x, point.y - y);
      if (point.distance < best.distance) best = point;
    }
    [x0, y0] = [x1, y1];
  }
  return best;
}

function valueAt(share, low, high, isLog) {
  return Number((isLog ? low * (high / low) ** share : low + share * (high - low)).toPrecision(3));
}

for (const svg of document.querySelectorAll("figure svg")) {
  svg.addEventListener("pointerleave", () => { readout.hidden = true; });
  svg.addEventListener("pointermove", (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const shown = [...svg.querySelectorAll("[data-name]")].filter((curve) => curve.style.display !== "none");
    const best = shown.map((curve) => nearestPoint(curve, x, y)).reduce((a, b) => (b.distance < a.distance ? b : a), { distance: 12 });
    const frame = best.curve?.parentElement.querySelector("[data-scales]");
    readout.hidden = !frame;
    if (!frame) return;
    const box = frame.getBBox(), scales = frame.dataset.scales.split(" ").map(Number);
    const across = valueAt((best.x - box.x) / box.width, ...scales.slice(0, 3));
    const up = valueAt(1 - (best.y - box.y) / box.height, ...scales.slice(3));
    readout.textContent = `${best.curve.dataset.name}: ${up} at ${across}`;
    Object.assign(readout.style, { left: `${event.clientX + 12}px`, top: `${event.clientY - 28}px` });
  });
}

const cases = document.getElementById("cases");
if (cases) {
  const body = cases.tBodies[0], filter = document.getElementById("filter");
  filter.hidden = false;
  filter.addEventListener("input", () => {
    for (const row of body.rows) row.hidden = !row.textContent.toLowerCase().includes(filter.value.toLowerCase());
  });
  const keyOf = ({ dataset: { key }, textContent }) =>
    key === undefined ? textContent : key === "inf" ? Infinity : key === "None" ? -Infinity : Number(key);
  for (const heading of cases.tHead.rows[0].cells) {
    const sort = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of heading.parentElement.cells) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const keyed = [...body.rows].map((row) => [keyOf(row.cells[heading.cellIndex]), row]);
      body.append(...keyed.sort(([a], [b]) => sign * ((a > b) - (a < b))).map(([, row]) => row));
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  }
}
