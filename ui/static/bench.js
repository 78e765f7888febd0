// The bench page. Everything that comes from the rig is set as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const setup = JSON.parse(byId("setup").textContent);
const token = new URLSearchParams(location.search).get("token");
const client = [...crypto.getRandomValues(new Uint32Array(3))].join("-");
const address = (path, more = {}) => `/api/${path}?${new URLSearchParams({ token, client, ...more })}`;
const view = drawLinkage(byId("linkage"), setup.scene);
const JOBS = { home: "Homing", jog: "Jogging", stroke: "Running", calibrate: "Calibrating", check: "Checking", stopping: "Stopping" };
const TONES = { pass: "pass", PASSED: "pass", FAIL: "fail", FAILED: "fail", "NOT MEASURED": "fail" };
const MOST_POINTS = 2000;

let state = null, points = [], first = 0, next = 0, results = 0, complaint = null;

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function setText(id, text, className) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
  if (className !== undefined) byId(id).className = className;
}

async function post(path, values = {}) {
  complaint = null;
  try {
    const reply = await fetch(address(path), { method: "POST", body: JSON.stringify(values) });
    if (!reply.ok) complaint = (await reply.json()).error;
  } catch {
    complaint = "That did not reach the rig. If it is still moving, cut the motor's power.";
  }
}

function command(button) {
  if (button.getAttribute("aria-disabled") === "true") return;
  const name = button.dataset.command, form = byId("stroke").elements;
  const question = `Turn the crank to ${setup.home}° by hand. Is it there?`;
  if (name === "home" && setup.byHand && state.crank === null && !confirm(question)) return;
  post(`command/${name}`, {
    jog: () => ({ deg: +button.dataset.deg }),
    stroke: () => ({ from: +form.from.value, to: +form.to.value, speed: +form.speed.value }),
    inject: () => ({ cause: byId("cause").value }),
  }[name]?.());
}

function showControls() {
  const homed = state !== null && state.crank !== null, free = state !== null && !state.job && state.control !== "taken";
  // Not `disabled`, which would throw the keyboard's focus off a button as soon as it is pressed.
  for (const button of document.querySelectorAll("[data-command]")) {
    button.setAttribute("aria-disabled", !(free && (homed || ["home", "inject"].includes(button.dataset.command))));
  }
  if (!state) {
    setText("state", "No connection", "pill lost");
    setText("message", "The connection is lost. The rig stops by itself when its controlling page goes silent.", "fail");
    return;
  }
  setText("state", state.job ? JOBS[state.job] ?? "Busy" : homed ? "Ready" : "Not homed", `pill ${state.job ? "busy" : homed ? "ready" : ""}`);
  const message = complaint ? { tone: "fail", text: complaint } : state.job ? { tone: "soft", text: "STOP or Esc ends the motion at any time." } : state.message;
  setText("message", message.text, message.tone);
  setText("control", { yours: "This page is in control.", taken: "Another page is in control. You can watch, and stop.", free: "No page is in control yet." }[state.control]);
  byId("leave").hidden = state.control !== "yours";
  byId("progress").hidden = state.progress === null;
  byId("progress").value = state.progress ?? 0;
}

function showMotion() {
  const [t = 0, crank = setup.home, , , along = null, across = null, following = null] = points.at(-1) ?? [];
  const known = state !== null && state.crank !== null;
  const reading = (value, places, unit) => (known && value !== null ? `${(+value.toFixed(places) + 0).toFixed(places)}${unit}` : "–");
  view.pose(crank);
  view.trail(points.map((p) => [p[2], p[3]]));
  setText("crank", reading(crank, 1, "°"));
  setText("along", reading(along, 2, " mm"));
  setText("across", reading(across, 3, " mm"));
  setText("following", reading(following, 2, "°"));
  const end = setup.deviation.at(-1)[0], start = points[0]?.[0] ?? 0;
  drawStrip(byId("deviation"), [0, end], setup.band, { predicted: setup.deviation, measured: points.map((p) => [p[4], p[5]]) });
  drawStrip(byId("error"), [start, Math.max(t, start + 3)], setup.following, { measured: points.map((p) => [p[0], p[6]]) });
}

function showResult(result) {
  const card = byId("result");
  card.replaceChildren();
  card.hidden = false;
  add(card, "h2", result.title);
  const facts = add(card, "dl");
  for (const [label, value] of result.facts) {
    const fact = add(facts, "div");
    add(fact, "dt", label);
    add(fact, "dd", value, TONES[value]);
  }
  for (const [header, rows] of result.tables.filter(([, rows]) => rows.length)) {
    const table = add(add(card, "div", "", "scroll"), "table"), head = add(table, "tr");
    for (const cell of header) add(head, "th", cell);
    for (const row of rows) {
      const line = add(table, "tr");
      for (const cell of row) add(line, "td", cell, TONES[cell]);
    }
  }
  const notes = result.notes.length ? add(card, "ul") : null, links = add(card, "div", "", "downloads");
  for (const note of result.notes) add(notes, "li", note);
  for (const name of result.downloads) Object.assign(add(links, "a", name), { href: address(`download/${name}`), download: name });
}

// Each request also tells the rig that this page is still here.
async function watch() {
  for (;;) {
    try {
      const reply = await fetch(address("state", { since: next, results }), { signal: AbortSignal.timeout(2000) });
      if (!reply.ok) throw new Error(reply.statusText);
      const fresh = await reply.json(), trail = fresh.trail;
      const moved = trail.points.length || !state || (fresh.crank === null) !== (state.crank === null);
      if (trail.points.length) points = [...(trail.first === first ? points : []), ...trail.points].slice(-MOST_POINTS);
      if (trail.points.length) first = trail.first;
      [state, next, results] = [fresh, trail.next, fresh.results];
      if (trail.label) setText("measured", trail.label);
      if (moved) showMotion();
      if (fresh.result) showResult(fresh.result);
      showControls();
    } catch {
      state = null;
      showControls();
      await new Promise((resume) => setTimeout(resume, 500));
    }
  }
}

byId("stop").onclick = () => post("stop");
byId("leave").onclick = () => post("leave");
byId("stroke").onsubmit = (event) => {
  event.preventDefault();
  command(byId("stroke").querySelector("button"));
};
for (const button of document.querySelectorAll("[data-command][type=button]")) button.onclick = () => command(button);
addEventListener("keydown", (event) => event.key === "Escape" && post("stop"), true);
addEventListener("pagehide", () => navigator.sendBeacon(address("leave")));
addEventListener("resize", showMotion);
showMotion();
watch();
