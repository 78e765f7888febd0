// The bench page's results. Everything that comes from the rig is set as text, never as markup.
"use strict";

const CELL_TONES = { pass: "pass", FAIL: "fail", "NOT MEASURED": "fail" };
const OUTCOMES = { pass: "good", warn: "see notes", fail: "failed" };
const NARROW_COLUMNS = 3; // a table with more is laid out in another way where there is little room

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function addList(parent, items, className = "") {
  if (!items.length) return;
  const list = add(parent, "ul", "", className);
  for (const item of items) add(list, "li", item);
}

function addTables(parent, tables) {
  for (const [header, rows] of tables.filter(([, rows]) => rows.length)) {
    const table = add(parent, "table", "", header.length > NARROW_COLUMNS ? "wide" : "");
    const head = add(table, "tr");
    for (const cell of header) add(head, "th", cell);
    for (const row of rows) {
      const line = add(table, "tr");
      row.forEach((cell, column) => { add(line, "td", cell, CELL_TONES[cell]).dataset.label = header[column]; });
    }
  }
}

// `link` gives the address of a download, and `apply` is called to apply a calibration.
function showResult(card, result, link, apply) {
  card.replaceChildren();
  add(add(card, "h2", `${result.title} `), "span", result.time, "soft");
  add(card, "p", result.verdict, `verdict tone-${result.tone}`);
  if (result.can_apply) {
    const button = add(card, "button", "Apply, with a stroke before and after", "primary");
    Object.assign(button, { type: "button", onclick: () => apply(button) }).dataset.command = "apply";
  }
  addList(card, result.next_steps);
  const links = add(card, "div", "", "downloads");
  for (const name of result.downloads) Object.assign(add(links, "a", name), { href: link(name), download: name });
  const facts = add(card, "dl");
  for (const [label, value] of result.facts.filter(([label]) => label !== "verdict")) {
    const fact = add(facts, "div");
    add(fact, "dt", label);
    add(fact, "dd", value);
  }
  addTables(card, result.tables);
  addList(card, result.notes, "notes");
  if (result.details.some(([, rows]) => rows.length)) {
    const fold = add(card, "details");
    add(fold, "summary", "Details");
    addTables(fold, result.details);
  }
  card.scrollTop = 0;
}

// A button for each of the recent results, of which `shown` is marked.
function showRecent(list, recent, shown, choose) {
  list.replaceChildren();
  for (const result of recent) {
    const button = Object.assign(add(list, "button"), { type: "button", onclick: () => choose(result) });
    button.setAttribute("aria-current", result === shown);
    add(button, "span", result.time, "soft");
    add(button, "span", result.title);
    add(button, "span", OUTCOMES[result.tone] ?? "", result.tone);
  }
}
