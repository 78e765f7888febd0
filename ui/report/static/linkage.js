// Draws a linkage in an <svg>. Shared by the report and the bench page.
"use strict";

function svgElement(parent, tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// The smallest of 1, 2, 5, 10, 20 and so on that is at least `rough`.
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

// A point that is null lifts the pen.
function pathThrough(points) {
  let pen = "M";
  return points.map((point) => {
    if (point === null) {
      pen = "M";
      return "";
    }
    const [x, y] = point;
    const step = `${pen}${x} ${y}`;
    pen = "L";
    return step;
  }).join("");
}

// Squares of a round size, far past the view, and a bar in its lower right corner that is one square long.
function drawGrid(svg, group, [left, bottom, width, height], textSize) {
  const step = roundStep(Math.max(width, height) / 14);
  const far = 40 * step;
  const [x0, y0] = [left, bottom].map((edge) => step * Math.round(edge / step));
  let lines = "";
  for (let at = -far; at <= far; at += step) lines += `M${x0 + at} ${y0 - far}v${2 * far}M${x0 - far} ${y0 + at}h${2 * far}`;
  svgElement(group, "path", { class: "squares", d: lines });
  const end = step * Math.floor((left + width - textSize) / step);
  const y = bottom + textSize / 2;
  const tick = textSize / 3;
  svgElement(group, "path", { class: "scale", d: `M${end - step} ${y + tick}v${-tick}h${step}v${tick}` });
  const place = { x: end - step / 2, y: -y - 1.5 * tick, "text-anchor": "middle", "font-size": 0.85 * textSize };
  svgElement(svg, "text", { class: "scale-label", ...place }).textContent = `${+step.toPrecision(3)} mm`;
}

// Returns {pose(crankDeg), trail(points), group}. The group's coordinates are the linkage's mm.
function drawLinkage(svg, scene) {
  svg.replaceChildren();
  const all = Object.values(scene.joints).flat();
  const xs = all.map((p) => p[0]);
  const ys = all.map((p) => p[1]);
  const left = Math.min(...xs);
  const top = Math.max(...ys);
  const width = Math.max(...xs) - left;
  const height = top - Math.min(...ys);
  const unit = Math.max(width, height) / 100;
  const pad = 7 * unit;
  svg.setAttribute("viewBox", [left - pad, -top - pad, width + 2 * pad, height + 2 * pad].join(" "));
  const group = svgElement(svg, "g", { transform: "scale(1,-1)", class: "linkage" });
  drawGrid(svg, group, [left - pad, top - height - pad, width + 2 * pad, height + 2 * pad], 4 * unit);
  svgElement(group, "path", { class: "ideal", d: pathThrough(scene.line), "stroke-width": 2.4 * unit });
  svgElement(group, "path", { class: "predicted", d: pathThrough(scene.joints.pen) });
  const trail = svgElement(group, "path", { class: "measured" });
  for (const name of scene.pivots) {
    const [x, y] = scene.joints[name][0];
    svgElement(group, "path", { class: "ground", d: `M${x} ${y}l${-3 * unit} ${-5 * unit}h${6 * unit}z` });
  }
  const guides = scene.guides.map(() => svgElement(group, "path", { class: "guide", "stroke-width": 0.6 * unit }));
  const bars = scene.bars.map((_, index) =>
    svgElement(group, "path", { class: index ? "bar" : "bar crank", "stroke-width": 1.8 * unit }));
  const dots = Object.keys(scene.joints).map((name) =>
    [name, svgElement(group, "circle", { class: name === "pen" ? "pen" : "joint", r: 1.4 * unit })]);
  // Outside the group, which is upside down.
  const labels = scene.names.map((name) => {
    const label = svgElement(svg, "text", { class: "joint-name", "font-size": 4 * unit });
    label.textContent = name;
    return label;
  });

  function pose(deg) {
    const [low, high] = scene.range;
    const last = scene.joints.pen.length - 1;
    if (scene.turns) deg = ((deg % 360) + 360) % 360;
    const place = Math.min(Math.max((deg - low) / (high - low), 0), 1) * last;
    const index = Math.min(Math.floor(place), last - 1);
    const share = place - index;
    const at = (name) => {
      const [x0, y0] = scene.joints[name][index];
      const [x1, y1] = scene.joints[name][index + 1];
      return [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
    };
    scene.guides.forEach(([a, b], k) => guides[k].setAttribute("d", pathThrough([at(a), at(b)])));
    scene.bars.forEach(([a, b], k) => bars[k].setAttribute("d", pathThrough([at(a), at(b)])));
    scene.names.forEach((name, k) => {
      const [x, y] = at(name);
      labels[k].setAttribute("x", x + 2 * unit);
      labels[k].setAttribute("y", -y - 2 * unit);
    });
    for (const [name, dot] of dots) {
      const [x, y] = at(name);
      dot.setAttribute("cx", x);
      dot.setAttribute("cy", y);
    }
  }
  return { pose, group, trail: (points) => trail.setAttribute("d", pathThrough(points)) };
}
