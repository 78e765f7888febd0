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
const CONTROL = {
  yours: "This page is in control.",
  taken: "Another page is in control. You can watch, and stop.",
  free: "No page is in control yet.",
};
const MOST_POINTS = 2000; // as many as the server keeps
const LEAST_CHART_S = 3;
const TIMEOUT_MS = 2000;
const RETRY_MS = 500;
const CAMERA_MS = 250;
// The places in a point of the trail.
const [TIME, CRANK, X, Y, ALONG, ACROSS, FOLLOWING] = [0, 1, 2, 3, 4, 5, 6];

let state = null; // the server's latest, or null without a connection
let points = [];
let first = 0; // the number of the first point of the job that `points` are from
let next = 0; // the number of the point to ask for
let results = 0; // how many the server had when it last answered
let complaint = null; // why the last request failed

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
  const name = button.dataset.command;
  const form = byId("stroke").elements;
  const question = `Turn the crank to ${setup.home}° by hand. Is it there?`;
  if (name === "home" && setup.byHand && state.crank === null && !confirm(question)) return;
  post(`command/${name}`, {
    jog: () => ({ deg: +button.dataset.deg }),
    stroke: () => ({ from: +form.from.value, to: +form.to.value, speed: +form.speed.value }),
    inject: () => ({ cause: byId("cause").value }),
  }[name]?.());
}

function isHomed() {
  return state !== null && state.crank !== null;
}

function showState() {
  if (state.job) setText("state", JOBS[state.job] ?? "Busy", "pill busy");
  else if (isHomed()) setText("state", "Ready", "pill ready");
  else setText("state", "Not homed", "pill");
}

function showMessage() {
  if (complaint) setText("message", complaint, "fail");
  else if (state.job) setText("message", "STOP or Esc ends the motion at any time.", "soft");
  else setText("message", state.message.text, state.message.tone);
}

function showControls() {
  const free = state !== null && !state.job && state.control !== "taken";
  // Not `disabled`, which would throw the keyboard's focus off a button as soon as it is pressed.
  for (const button of document.querySelectorAll("[data-command]")) {
    const possible = isHomed() || ["home", "inject"].includes(button.dataset.command);
    button.setAttribute("aria-disabled", !(free && possible));
  }
  if (!state) {
    setText("state", "No connection", "pill lost");
    setText("message", "The connection is lost. The rig stops by itself when its controlling page goes silent.", "fail");
    return;
  }
  showState();
  showMessage();
  setText("control", CONTROL[state.control]);
  byId("leave").hidden = state.control !== "yours";
  byId("progress").hidden = state.progress === null;
  byId("progress").value = state.progress ?? 0;
}

function reading(value, places, unit) {
  if (!isHomed() || value === null) return "–";
  const rounded = Number(value.toFixed(places)); // first, so that -0.001 does not show as -0.00
  return `${rounded.toFixed(places)}${unit}`;
}

function pairs(x, y) {
  return points.map((point) => [point[x], point[y]]);
}

function showMotion() {
  const latest = points.at(-1) ?? [0, setup.home, null, null, null, null, null];
  view.pose(latest[CRANK]);
  view.trail(pairs(X, Y));
  setText("crank", reading(latest[CRANK], 1, "°"));
  setText("along", reading(latest[ALONG], 2, " mm"));
  setText("across", reading(latest[ACROSS], 3, " mm"));
  setText("following", reading(latest[FOLLOWING], 2, "°"));
  const lineLength = setup.deviation.at(-1)[0];
  drawStrip(byId("deviation"), [0, lineLength], setup.band, { predicted: setup.deviation, measured: pairs(ALONG, ACROSS) });
  const start = points[0]?.[TIME] ?? 0;
  const end = Math.max(latest[TIME], start + LEAST_CHART_S);
  drawStrip(byId("error"), [start, end], setup.following, { measured: pairs(TIME, FOLLOWING) });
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
    const table = add(add(card, "div", "", "scroll"), "table");
    const head = add(table, "tr");
    for (const cell of header) add(head, "th", cell);
    for (const row of rows) {
      const line = add(table, "tr");
      for (const cell of row) add(line, "td", cell, TONES[cell]);
    }
  }
  const notes = result.notes.length ? add(card, "ul") : null;
  const links = add(card, "div", "", "downloads");
  for (const note of result.notes) add(notes, "li", note);
  for (const name of result.downloads) Object.assign(add(links, "a", name), { href: address(`download/${name}`), download: name });
}

function receive(fresh) {
  const trail = fresh.trail;
  const moved = trail.points.length > 0 || !state || (fresh.crank === null) !== (state.crank === null);
  if (trail.points.length) {
    const ofThisJob = trail.first === first ? points : [];
    points = [...ofThisJob, ...trail.points].slice(-MOST_POINTS);
    first = trail.first;
  }
  state = fresh;
  next = trail.next;
  results = fresh.results;
  if (trail.label) setText("measured", trail.label);
  if (moved) showMotion();
  if (fresh.result) showResult(fresh.result);
  showControls();
}

// Each request also tells the rig that this page is still here.
async function watch() {
  for (;;) {
    try {
      const reply = await fetch(address("state", { since: next, results }), { signal: AbortSignal.timeout(TIMEOUT_MS) });
      if (!reply.ok) throw new Error(reply.statusText);
      receive(await reply.json());
    } catch {
      state = null;
      showControls();
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
}

// The next picture is asked for only once the last has come, so that none piles up.
function watchCamera(picture) {
  const ask = () => { picture.src = address("camera", { at: Date.now() }); };
  picture.onload = picture.onerror = (event) => {
    picture.hidden = event.type === "error";
    byId("no-camera").hidden = !picture.hidden;
    setTimeout(ask, picture.hidden ? 4 * CAMERA_MS : CAMERA_MS);
  };
  ask();
}

if (byId("camera")) watchCamera(byId("camera"));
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
