// Draws a linkage in an <svg>. Shared by the report and the bench page.
"use strict";

function svgElement(parent, tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

function pathThrough(points) {
  let pen = "M";
  return points.map(([x, y]) => {
    if (x === null || y === null) return "";
    const step = `${pen}${x} ${y}`;
    pen = "L";
    return step;
  }).join("");
}

// Returns {pose(crankDeg), trail(points)}.
function drawLinkage(svg, scene) {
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
    const label = svgElement(svg, "text", { class: "joint-name", "font-size": 4.5 * unit });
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
  return { pose, trail: (points) => trail.setAttribute("d", pathThrough(points)) };
}
