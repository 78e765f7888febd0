// A small live chart: a shaded band about zero, and paths of [x, y] points, with null for a break.
"use strict";

// About `count` round numbers from low to high.
function ticks(low, high, count) {
  const step = roundStep((high - low) / count);
  const found = [];
  for (let n = Math.ceil(low / step - 1e-9); n * step <= high + 1e-9; n++) found.push(+(n * step).toPrecision(6));
  return found;
}

function drawStrip(svg, [low, high], band, paths) {
  const { width, height } = svg.getBoundingClientRect();
  const left = 42; // these leave room for the labels
  const bottom = height - 20;
  const reach = 1.2 * Object.values(paths).flat().filter(Boolean).reduce((most, [, y]) => Math.max(most, Math.abs(y)), band);
  const px = (x) => left + ((x - low) / (high - low)) * (width - left - 12);
  const py = (y) => 4 + ((1 - y / reach) * (bottom - 4)) / 2;
  svg.replaceChildren();
  svgElement(svg, "rect", { class: "band", x: left, width: px(high) - left, y: py(band), height: py(-band) - py(band) });
  for (const y of ticks(-reach, reach, 6)) {
    svgElement(svg, "path", { class: "rule", d: `M${left} ${py(y)}H${px(high)}` });
    svgElement(svg, "text", { x: left - 6, y: py(y) + 4, "text-anchor": "end" }).textContent = y;
  }
  for (const x of ticks(low, high, Math.max(3, width / 70))) {
    svgElement(svg, "text", { x: px(x), y: height - 4, "text-anchor": "middle" }).textContent = x;
  }
  for (const [name, points] of Object.entries(paths)) {
    const placed = points.map((point) => point && [px(point[0]).toFixed(1), py(point[1]).toFixed(1)]);
    svgElement(svg, "path", { class: name, d: pathThrough(placed) });
  }
}
