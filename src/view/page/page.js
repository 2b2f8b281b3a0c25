// Shows one step of the trace at a time. Data only ever becomes text, never markup.
"use strict";

const one = (selector) => document.querySelector(selector);
const { frames, machines, messages, sources, ending } = JSON.parse(one("#frames").textContent);
const rows = document.querySelectorAll("#sequence .row");
const last = frames.length - 1;
let current = 0;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function fill(selector, children) {
  const parent = one(selector);
  parent.replaceChildren();
  children.forEach((child) => parent.append(child));
}

// Scrolls one panel, and not the window, just enough to show something in it.
function reveal(panel, target, above = 8, below = 8) {
  if (!target) return;
  const [outer, inner] = [panel.getBoundingClientRect(), target.getBoundingClientRect()];
  const shift = (start, end, low, high) => (start < low ? start - low : Math.max(0, Math.min(end - high, start - low)));
  panel.scrollTop += shift(inner.top, inner.bottom, outer.top + above, outer.top + panel.clientHeight - below);
  panel.scrollLeft += shift(inner.left, inner.right, outer.left + 8, outer.left + panel.clientWidth - 8);
}

function fact(label, value, old) {
  const isChanged = old !== undefined && old !== value;
  const was = isChanged ? [element("del", "", old), " "] : [];
  return element("span", isChanged ? "fact changed" : "fact", ...label, ...was, element("span", "value", value));
}

function machineRow(machine, before, isActor) {
  const standing = (it) => [it.state, it.down && `(${it.down})`].filter(Boolean).join(" ");
  const old = new Map(before?.fields);
  const fields = machine.fields.map(([name, value]) => fact([element("span", "faint", name), " "], value, old.get(name)));
  const remarks = machine.remarks.map((remark) => element("span", "fact remark", remark));
  const row = element("tr", "", element("th", "", machine.name));
  row.append(element("td", "standing", fact([], standing(machine), before && standing(before))));
  row.append(element("td", "", ...fields, ...remarks));
  row.classList.toggle("acting", isActor);
  row.classList.toggle("down", machine.down !== null);
  row.title = machine.type;
  return row;
}

function listing(source, failing) {
  const lines = source.text.split("\n");
  const indents = lines.filter((line) => line.trim()).map((line) => line.search(/\S/));
  const indent = indents.reduce((least, its) => Math.min(least, its), Infinity);
  const numbered = lines.map((text, place) => {
    const isFailing = failing?.file === source.file && failing.line === source.line + place;
    const number = element("span", "faint", String(source.line + place));
    return element("div", isFailing ? "failing" : "", number, element("code", "", text.slice(indent)));
  });
  return element("figure", "", element("figcaption", "faint", `${source.file}:${source.line}`), ...numbered);
}

function lightCharts(now, actor, before) {
  const isIn = (machine, state) => machine !== undefined && [machine.state, ...machine.around].includes(state);
  for (const figure of document.querySelectorAll("#charts figure")) {
    const living = now.filter((machine) => machine.type === figure.dataset.type && machine.down === null);
    const isActing = living.includes(actor);
    for (const state of figure.querySelectorAll("[data-state]")) {
      const here = living.filter((machine) => [machine.state ?? "", ...machine.around].includes(state.dataset.state));
      state.classList.toggle("occupied", here.length > 0);
      state.classList.toggle("current", here.includes(actor));
    }
    for (const arrow of figure.querySelectorAll(".arrow")) {
      const { from, to } = arrow.dataset;
      arrow.classList.toggle("taken", isActing && isIn(before, from) && isIn(actor, to) && !(isIn(actor, from) && isIn(before, to)));
    }
    const caption = [figure.dataset.type, ...(isActing ? [" ", element("span", "actor", actor.name)] : [])];
    figure.querySelector("figcaption").replaceChildren(...caption);
  }
  reveal(one("#charts"), one("#charts .current")?.closest("figure"), 30, 0);
  reveal(one("#charts"), one("#charts .current"));
}

function show(step) {
  rows[current].classList.remove("current");
  current = Math.max(0, Math.min(last, step));
  const frame = frames[current];
  const now = frame.machines.map((place) => machines[place]);
  const before = new Map(frames[current - 1]?.machines.map((place) => [machines[place].name, machines[place]]));

  one("#slider").value = current;
  one("#position").textContent = `step ${current} of ${last}`;
  one("#first").disabled = one("#previous").disabled = current === 0;
  one("#next").disabled = one("#last").disabled = current === last;

  rows[current].classList.add("current");
  one(".flight").setAttribute("d", rows[current].dataset.flight ?? "");
  document.querySelectorAll(".lane").forEach((lane) => lane.classList.toggle("acting", lane.dataset.machine === frame.actor));
  reveal(one("#sequence"), rows[current].querySelector(".label") ?? rows[current].querySelector(".number"), 90, 70);

  one("#happened").textContent = (current > 0 ? `${current}. ` : "") + frame.happened;
  const nothing = frame.deferred ? "It is deferred until the state changes." : "No field or state changes, and nothing is sent.";
  fill("#effects", frame.effects.length > 0 ? frame.effects.map((it) => element("li", "", it)) : [element("li", "faint", nothing)]);
  one("#ending").textContent = current === last ? (ending ?? "") : "";
  fill("#source", frame.handlers.map((place) => listing(sources[place], frame.failing)));

  const flying = frame.flying.map((place, position) => {
    const { text, from, to } = messages[place];
    const isNew = current > 0 && position >= frame.flying.length - frame.sent;
    return element("li", "", element("span", isNew ? "fact changed" : "fact", text), element("span", "faint", `${from} → ${to}`));
  });
  const split = frame.split ? [element("li", "split", frame.split)] : [];
  fill("#flight ul", [...split, ...(flying.length > 0 ? flying : [element("li", "faint", "nothing")])]);

  fill("#machines tbody", now.map((machine) => machineRow(machine, before.get(machine.name), machine.name === frame.actor)));
  reveal(one("#machines"), one("#machines .acting"));
  lightCharts(now, now.find((machine) => machine.name === frame.actor), before.get(frame.actor));
}

const moves = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1, PageUp: -10, PageDown: 10, Home: -last, End: last };
document.addEventListener("keydown", (event) => {
  if (!Object.hasOwn(moves, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(current + moves[event.key]);
});
for (const [button, key] of Object.entries({ first: "Home", previous: "ArrowLeft", next: "ArrowRight", last: "End" })) {
  one(`#${button}`).addEventListener("click", () => show(current + moves[key]));
}
one("#slider").addEventListener("input", (event) => show(Number(event.target.value)));
rows.forEach((row, step) => row.addEventListener("click", () => show(step)));
show(Number.parseInt(location.hash.slice(1), 10) || 0);
