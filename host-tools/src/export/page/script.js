"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const heading of all("th")) {
  heading.onclick = () => {
    const table = heading.closest("table"), column = heading.cellIndex;
    const rising = heading.ariaSort ? heading.ariaSort === "descending" : column === 0;
    all("th", table).forEach(other => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = (a, b) => column ? a.dataset.n - b.dataset.n : a.textContent.localeCompare(b.textContent);
    const rows = all("tbody tr", table).sort((a, b) => compare(a.cells[column], b.cells[column]) * (rising ? 1 : -1));
    table.tBodies[0].append(...rows);
  };
}

const boxes = all(".flame button");
function zoom(chosen) {
  let deepest = 0;
  for (const box of boxes) {
    const start = (box.dataset.x - chosen.dataset.x) / chosen.dataset.w;
    const left = Math.max(start, 0), width = Math.min(start + box.dataset.w / chosen.dataset.w, 1) - left;
    box.hidden = width < 0.001;
    if (!box.hidden) deepest = Math.max(deepest, box.dataset.d);
    Object.assign(box.style, { left: `${100 * left}%`, width: `${100 * width}%`, top: `${20 * box.dataset.d}px` });
  }
  chosen.parentNode.style.height = `${20 * deepest + 20}px`;
}
boxes.forEach(box => box.onclick = () => zoom(box));
if (boxes.length) zoom(boxes[0]);

for (const node of all(".node")) {
  const touches = arc => [arc.dataset.from, arc.dataset.to].includes(node.dataset.row);
  node.onmouseenter = () => all(".arc").forEach(arc => arc.classList.toggle("faded", !touches(arc)));
  node.onmouseleave = () => all(".arc").forEach(arc => arc.classList.remove("faded"));
}

function element(tag, text, parent) {
  const made = document.createElement(tag);
  made.textContent = text;
  return parent.appendChild(made);
}

const around = document.getElementById("around");
const entries = around ? JSON.parse(around.dataset.json) : [];
function choose(entry) {
  around.querySelector("h2").textContent = `Around ${entry.name}`;
  around.querySelector(".hint").textContent = entry.details || "Click a name here, in a table or in the flame graph.";
  const lists = around.querySelector(".lists");
  lists.replaceChildren();
  ["Called by", "Calls", "Directly before it", "Directly after it"].forEach((heading, index) => {
    if (!entry.lists[index].length) return;
    const list = element("div", "", lists);
    element("h3", heading, list);
    for (const [other, figures] of entry.lists[index]) {
      const line = element("p", "", list);
      element("button", entries[other].name, line).onclick = () => choose(entries[other]);
      element("small", figures, line);
    }
    if (entry.more[index]) element("small", `and ${entry.more[index]} more`, list);
  });
}
const byName = new Map(entries.map(entry => [entry.name, entry]));
for (const named of all("#functions td span, #events td span, .flame button")) {
  const entry = byName.get(named.textContent);
  if (!entry) continue;
  named.classList.add("link");
  named.addEventListener("click", () => {
    choose(entry);
    if (named.tagName === "SPAN") around.scrollIntoView({ block: "nearest" });
  });
}
if (around) choose(entries.find(entry => entry.lists.some(list => list.length)));

document.getElementById("search").oninput = event => {
  const wanted = event.target.value.toLowerCase();
  const fits = named => named.textContent.toLowerCase().includes(wanted) ||
    named.title.replace(/: [^:]*%$/, "").toLowerCase().includes(wanted);
  for (const named of all("section:not(#tasks, #blocking) td span")) named.closest("tr").hidden = !fits(named);
  let share = 0, reached = 0;
  for (const box of boxes.slice(1).sort((a, b) => a.dataset.x - b.dataset.x)) {
    box.classList.toggle("dim", !fits(box));
    if (!fits(box)) continue;
    const end = +box.dataset.x + +box.dataset.w;
    share += Math.max(0, end - Math.max(reached, box.dataset.x));
    reached = Math.max(reached, end);
  }
  const found = document.getElementById("found");
  if (found) found.textContent = wanted && `The boxes that match have ${(100 * share).toFixed(1)}% of the time.`;
};
