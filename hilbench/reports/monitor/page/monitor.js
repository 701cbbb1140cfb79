// Asks for the state several times a second. Text from a run is only ever set as textContent.

import { Charts, COLOURS } from "./charts.js";

const POLL_MS = 100;
const RETRY_MS = 1000;
const PATIENCE_MS = 2000;
const cards = new Map();
const shown = new WeakMap();

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Leaves an unchanged part alone, so that its text can be selected.
function fill(parent, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(parent) !== key) parent.replaceChildren(...items.map(build));
  shown.set(parent, key);
}

const paragraph = (text) => element("p", text);

function finding({ code, sentence, severity }) {
  const made = element("p", element("code", code), sentence);
  made.className = `finding ${severity}`;
  made.dataset.code = code;
  return made;
}

function listing({ title, headings, rows }) {
  if (!rows.length) return paragraph(`${title}: none`);
  const row = (tag, texts) => element("tr", ...texts.map((text) => element(tag, text)));
  const body = rows.map((texts) => row("td", texts));
  return element("table", element("caption", title), row("th", headings), ...body);
}

class Card {
  constructor() {
    this.root = document.querySelector("template").content.firstElementChild.cloneNode(true);
  }

  show(run) {
    const find = (selector) => this.root.querySelector(selector);
    const write = (selector, text) => fill(find(selector), text ? [text] : [], (same) => same);
    Object.assign(this.root.dataset, { run: run.run, state: run.state });
    write(".state", run.state);
    write("h2", run.title);
    write(".outcome", run.outcome);
    // Only a change folds or opens the card, so that the user's own click lasts.
    if (run.folded !== this.folded) find("details").open = !(this.folded = run.folded);
    write(
      ".source",
      run.endpoint + (run.joined_late ? ", joined late: totals are from its start" : ""),
    );
    write(".notes", run.notes);
    fill(find(".about"), run.about, (part) => element("span", part));
    fill(find(".alerts"), run.alerts, paragraph);
    fill(find(".findings"), run.findings, finding);
    write(".receiver", run.receiver);
    fill(find(".rates"), run.rates, (parts, at) => {
      const rate = element(
        "div",
        ...parts.map((part, line) => element("span", line ? part : `${part} ${run.measure}`)),
      );
      rate.style.color = COLOURS[at % COLOURS.length];
      return rate;
    });
    fill(find(".cells"), run.cells ? [run.cells] : [], listing);
    fill(find("dl"), Object.entries(run.readings), ([name, value]) =>
      element("div", element("dt", name), element("dd", value)),
    );
    fill(find(".found"), run.found, (line) => element("li", line));

    find(".charts").hidden = !run.history.length;
    const moment = `${run.history.at(-1)?.time_s} ${run.view?.seq} ${innerWidth}`;
    if (run.history.length && find("details").open && moment !== this.drawn) {
      this.charts ??= new Charts(find(".charts"), run);
      this.charts.draw(run);
      this.drawn = moment;
    }
  }

  remove() {
    this.charts?.destroy();
    this.root.remove();
  }
}

function show(state) {
  const main = document.querySelector("main");
  const runs = new Map(state.runs.map((run) => [`${run.endpoint} ${run.run}`, run]));
  fill(document.querySelector("#notices"), state.notices, paragraph);
  for (const [key, card] of cards) {
    if (!runs.has(key) && cards.delete(key)) card.remove();
  }
  [...runs].forEach(([key, run], at) => {
    if (!cards.has(key)) cards.set(key, new Card());
    const card = cards.get(key);
    if (main.children[at] !== card.root) main.insertBefore(card.root, main.children[at] ?? null);
    card.show(run);
  });
}

async function poll() {
  const state = await fetch("state", { signal: AbortSignal.timeout(PATIENCE_MS) })
    .then((answer) => answer.json())
    .catch(() => null);
  setTimeout(poll, state ? POLL_MS : RETRY_MS);
  document.querySelector("#offline").hidden = Boolean(state);
  document.body.classList.toggle("offline", !state);
  if (state) show(state);
}

poll();
