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
