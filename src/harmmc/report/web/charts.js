// The two charts of the chosen bus, as SVG. Text goes in through textContent only.
const SVG = "http://www.w3.org/2000/svg";
const FRAME = { width: 540, height: 290, left: 58, right: 530, top: 28, bottom: 250 };

function shape(parent, tag, attributes, text) {
  const node = parent.appendChild(document.createElementNS(SVG, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return node;
}

function figures(value, digits = 3) {
  if (!Number.isFinite(value)) return "–";
  return value.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

function linearTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].find((m) => (high - low) / (m * power) <= most) * power;
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high + 1e-9 * step; k++) ticks.push(k * step);
  return ticks;
}

function logTicks(low, high) {
  const decades = Math.log10(high / low);
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / 8)) {
    for (const multiple of decades > 2.5 ? [1] : [1, 2, 5]) ticks.push(multiple * 10 ** power);
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

// Clears the chart, draws its axes, and returns the functions from values to the page.
function frame(svg, [xLow, xHigh], xTicks, [yLow, yHigh], isLog, yLabel, marked) {
  const { left, right, top, bottom } = FRAME;
  const scaled = isLog ? Math.log : (value) => value;
  const x = (value) => left + ((right - left) * (value - xLow)) / (xHigh - xLow);
  const y = (value) => bottom - ((bottom - top) * (scaled(value) - scaled(yLow))) / (scaled(yHigh) - scaled(yLow));
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${FRAME.width} ${FRAME.height}`);
  if (marked !== undefined) {
    const [from, to] = [x(Math.max(marked - 0.5, xLow)), x(Math.min(marked + 0.5, xHigh))];
    shape(svg, "rect", { class: "window", x: from, width: Math.max(to - from, 0), y: top, height: bottom - top });
  }
  for (const tick of isLog ? logTicks(yLow, yHigh) : linearTicks(yLow, yHigh, 6)) {
    shape(svg, "line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) });
    shape(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, figures(tick));
  }
  for (const [tick, text] of xTicks) {
    shape(svg, "line", { class: "axis", x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4 });
    shape(svg, "text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, text);
  }
  shape(svg, "path", { class: "axis", d: `M${left} ${top}V${bottom}H${right}` });
  const middle = { "text-anchor": "middle" };
  shape(svg, "text", { ...middle, x: (left + right) / 2, y: bottom + 35 }, "Harmonic order (× fundamental)");
  shape(svg, "text", { ...middle, transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }, yLabel);
  return { x, y };
}

const SWATCHES = { band: "v-5h18v10h-18z", bar: "m5 0v-5h8v10h-8z", peak: "m5 0l4 -4l4 4l-4 4z" };

function key(svg, entries) {
  let x = FRAME.left;
  for (const [style, text] of entries.filter(([style]) => svg.querySelector(`.${style}`))) {
    shape(svg, "path", { class: style, d: `M${x} 11${SWATCHES[style] ?? "h18"}` });
    shape(svg, "text", { x: x + 23, y: 15 }, text);
    x += 42 + 6.4 * text.length;
  }
}

// `curves` holds low, median, high and worst, each a value for each order, NaN where there is none.
// No line crosses `gaps`, the positions of the orders that follow a gap in the scan.
function drawEnvelope(svg, { orders, gaps }, curves, unit, harmonic) {
  const known = Object.values(curves).flatMap((curve) => curve.filter((value) => value > 0));
  if (!known.length) return false;
  const range = [known.reduce((a, b) => Math.min(a, b)) / 1.5, known.reduce((a, b) => Math.max(a, b)) * 1.5];
  const margin = orders.length > 1 && !gaps.length ? 0 : 0.5;
  const span = [orders[0] - margin, orders.at(-1) + margin];
  const ticks = linearTicks(...span, 12).map((tick) => [tick, figures(tick, 6)]);
  const { x, y } = frame(svg, span, ticks, range, true, `Impedance |Z| (${unit})`, harmonic);
  for (const [run, start] of [0, ...gaps].entries()) {
    const places = orders.map((_, k) => k).slice(start, gaps[run]);
    const shifts = places.length > 1 ? [0] : [-6, 6];
    const points = (curve) =>
      places
        .filter((k) => curve[k] > 0)
        .flatMap((k) => shifts.map((shift) => `${(x(orders[k]) + shift).toFixed(1)} ${y(curve[k]).toFixed(1)}`));
    const line = (style, list) => list.length && shape(svg, "path", { class: style, d: `M${list.join("L")}` });
    line("band", [...points(curves.low), ...points(curves.high).reverse()]);
    for (const name of ["worst", "median"]) line(name, points(curves[name]));
  }
  key(svg, [["median", "median"], ["band", "5–95 % of scenarios"], ["worst", "worst"]]);
  return true;
}

// `bars` are the injected harmonics and then the THD, each with its name, usual and worst value, and limit.
function drawDistortion(svg, bars, harmonic) {
  if (!bars.some(({ worst }) => worst > 0)) return false;
  const step = Math.ceil(bars.length / 16);
  const places = bars.map((_, k) => (k < bars.length - 1 ? k : k + 1.2 * step - 0.7));
  const ticks = bars.map(({ name }, k) => [places[k], name]).filter((_, k) => k % step === 0 || k === bars.length - 1);
  const ceiling = 1.08 * Math.max(...bars.flatMap(({ worst, limit }) => [worst || 0, limit || 0]));
  const marked = places[bars.findIndex(({ name }) => name === harmonic)];
  const { x, y } = frame(svg, [-0.8, places.at(-1) + 0.8], ticks, [0, ceiling], false, "Voltage (% of nominal)", marked);
  const half = Math.min(0.33 * (x(1) - x(0)), 24);
  for (const [k, { usual, worst, limit }] of bars.entries()) {
    const at = x(places[k]);
    if (usual > 0) shape(svg, "path", { class: "bar", d: `M${at - half} ${y(0)}V${y(usual)}h${2 * half}V${y(0)}z` });
    shape(svg, "path", { class: "peak", d: `M${at - 4} ${y(worst || 0)}l4 -4l4 4l-4 4z` });
    if (limit > 0) shape(svg, "path", { class: "limit", d: `M${at - 1.4 * half} ${y(limit)}h${2.8 * half}` });
  }
  key(svg, [["bar", "95th percentile"], ["peak", "worst"], ["limit", "limit"]]);
  return true;
}
