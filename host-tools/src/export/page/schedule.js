
function timeline(section) {
  const { rows, labels } = JSON.parse(section.dataset.json);
  const canvas = section.querySelector("canvas"), pen = canvas.getContext("2d");
  const GUTTER = 120, ROW = 26, AXIS = 20;
  // The colour and the height of each state. Later ones are drawn on top.
  const STATES = [["--blocked", 4], ["--locked", 12], ["--ready", 12], ["--accent", 18], ["--bad", 24]];
  const stretches = rows.flatMap(row => row.stretches);
  const first = stretches.reduce((least, [start]) => Math.min(least, start), Infinity);
  const last = stretches.reduce((most, [start, length]) => Math.max(most, start + length), first + 1);
  let from = first, to = last, pressed = null;
  const scale = () => (canvas.clientWidth - GUTTER) / (to - from);
  const xOf = time => GUTTER + (time - from) * scale();
  const timeOf = x => from + Math.max(x - GUTTER, 0) / scale();

  function spell(nanos, step) {
    const [size, unit] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"]].find(([size]) => nanos >= size) ?? [1, "ns"];
    return `${+(nanos / size).toFixed(Math.min(9, Math.max(0, Math.ceil(Math.log10(size / step)))))} ${unit}`;
  }

  function draw() {
    const colour = name => getComputedStyle(canvas).getPropertyValue(name);
    const height = AXIS + ROW * rows.length;
    canvas.style.height = `${height}px`;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const unit = 10 ** Math.floor(Math.log10(100 / scale()));
    const step = Math.max(1, unit * [1, 2, 5, 10].find(factor => factor * unit * scale() >= 100));
    for (let index = 0, start = Math.ceil(from / step) * step; index < 100 && start + index * step < to; index++) {
      const time = start + index * step;
      pen.fillStyle = colour("--line");
      pen.fillRect(xOf(time), 0, 1, height);
      pen.fillStyle = colour("--soft");
      pen.fillText(spell(time, step), xOf(time) + 4, 12);
    }
    rows.forEach((row, index) => {
      const middle = AXIS + ROW * (index + 0.5);
      STATES.forEach(([name, thickness], drawn) => {
        pen.fillStyle = colour(name);
        for (const [start, length, state] of row.stretches) {
          if (state !== drawn || start + length < from || start > to) continue;
          const left = xOf(Math.max(start, from));
          pen.fillRect(left, middle - thickness / 2, Math.max(1, xOf(Math.min(start + length, to)) - left), thickness);
        }
      });
      pen.fillStyle = colour("--ink");
      pen.fillText(row.name, 0, middle + 4, GUTTER - 8);
    });
  }

  function describe(event) {
    const row = rows[Math.floor((event.offsetY - AXIS) / ROW)], time = timeOf(event.offsetX), near = 2 / scale();
    const under = (row?.stretches ?? []).filter(([start, length]) => start - near <= time && time <= start + length + near);
    const [start, length, , label] = under.sort((a, b) => b[2] - a[2])[0] ?? [];
    section.querySelector(".pointed").textContent =
      under.length ? `${row.name}: ${labels[label]} for ${spell(length, Math.max(1, length / 100))}, from ${spell(start, 1000)}` : "";
  }

  canvas.onpointerdown = event => {
    pressed = event.offsetX;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = event => {
    if (pressed === null) return describe(event);
    draw();
    pen.fillStyle = "#8884";
    pen.fillRect(pressed, 0, event.offsetX - pressed, canvas.clientHeight);
  };
  canvas.onpointerup = event => {
    const [left, right] = [pressed ?? event.offsetX, event.offsetX].sort((a, b) => a - b), width = to - from;
    if (right - left > 4) [from, to] = [timeOf(left), Math.max(timeOf(right), timeOf(left) + 10)];
    else [from, to] = [Math.max(first, from - 2 * width), Math.min(last, to + 2 * width)];
    pressed = null;
    draw();
  };
  // It starts with as much as can be told apart.
  const starts = stretches.map(([start]) => start).sort((a, b) => a - b);
  to = Math.max(starts[300] ?? last, first + 1);
  addEventListener("resize", draw);
  draw();
}
all("#schedule").forEach(timeline);
