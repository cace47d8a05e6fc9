// Choosing a cell: on the map, by the keyboard, by name, or on the drawing of the network.
const NO_VALUE_LEVEL = "7";
const chosen = { bus: data.first[0], column: data.first[1] };
const all = (selector) => [...document.querySelectorAll(selector)];
const measure = () => byId("measure").value;
const shownMap = () => document.querySelector(`[data-measure="${measure()}"] .map`);
const columnsOf = (map) => [...map.tHead.rows[0].cells].slice(1).map((head) => Number(head.dataset.column));
const placeOf = (cell) => [Number(cell.parentElement.dataset.bus), columnsOf(cell.closest(".map"))[cell.cellIndex - 1]];

function worstColumn(bus) {
  const [probability, size, limit] = [
    PROBABILITY_OF[measure()],
    measure() === "resonance" ? "amplification_max" : "voltage_max",
    measure() === "limit" && "voltage_limit",
  ].map((name) => (column) => (name ? numbers[name][cellOf(bus, column)] || 0 : 1));
  const severity = (column) => size(column) / (limit(column) || Infinity);
  return columnsOf(shownMap()).sort((a, b) => probability(b) - probability(a) || severity(b) - severity(a))[0];
}

// Scrolls the map's own frame and leaves the page where it is.
function reveal(cell) {
  const frame = cell.closest(".map-frame");
  const [inner, outer] = [cell, frame].map((node) => node.getBoundingClientRect());
  const corner = frame.querySelector("thead th").getBoundingClientRect();
  frame.scrollTop += Math.min(0, inner.top - corner.bottom) + Math.max(0, inner.bottom - outer.top - frame.clientHeight);
  frame.scrollLeft += Math.min(0, inner.left - corner.right) + Math.max(0, inner.right - outer.left - frame.clientWidth);
}

function choose(bus, column) {
  const map = shownMap();
  Object.assign(chosen, { bus, column });
  for (const old of all(".map [aria-selected]")) {
    for (const name of ["aria-selected", "tabindex", "aria-label"]) old.removeAttribute(name);
  }
  for (const old of all(".chosen")) old.classList.remove("chosen");
  const row = map.querySelector(`tr[data-bus="${bus}"]`);
  const cell = row.cells[columnsOf(map).indexOf(column) + 1];
  cell.setAttribute("aria-selected", "true");
  cell.setAttribute("aria-label", cellSummary(cell));
  cell.tabIndex = 0;
  const marked = [row.cells[0], map.tHead.rows[0].cells[cell.cellIndex], ...all(`.network [data-bus="${bus}"]`)];
  for (const node of marked) node.classList.add("chosen");
  reveal(cell);
  showCell(bus, column);
  colourNetwork();
  return cell;
}

function cellSummary(cell) {
  const [bus, column] = placeOf(cell);
  const probability = numbers[PROBABILITY_OF[measure()]][cellOf(bus, column)];
  const words = Number.isNaN(probability) ? "no value" : `${perCent(probability)} %`;
  return `Bus ${data.buses[bus]}, harmonic ${data.harmonics[column]}: ${words}`;
}

function colourNetwork() {
  const isHighest = byId("colour-by").value === "highest";
  const columns = isHighest ? columnsOf(shownMap()) : [chosen.column];
  for (const circle of all(".network [data-resonance]")) {
    const known = columns.map((column) => circle.dataset[measure()][column]).filter((level) => level !== NO_VALUE_LEVEL);
    circle.setAttribute("class", `p${known.length ? Math.max(...known) : NO_VALUE_LEVEL}`);
  }
  const which = isHighest ? "highest over the harmonics" : `harmonic ${data.harmonics[chosen.column]}`;
  byId("network-title").textContent = `${byId("measure").selectedOptions[0].text}, ${which}`;
}

function move(event) {
  const cell = event.target.closest("td");
  const steps = {
    ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0],
    PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -Infinity], End: [0, Infinity],
  }[event.key];
  if (!cell || !steps || event.altKey || event.metaKey) return;
  event.preventDefault();
  const within = (value, least, most) => Math.min(Math.max(value, least), most);
  const { rows } = cell.closest("tbody");
  const { cells } = rows[within(cell.parentElement.sectionRowIndex + steps[0], 0, rows.length - 1)];
  choose(...placeOf(cells[within(cell.cellIndex + steps[1], 1, cells.length - 1)])).focus({ preventScroll: true });
}

// A whole name wins over a part of one, also when its bus is not on the map.
function search() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();
  const wanted = plain(byId("search").value);
  byId("found").textContent = "";
  if (!wanted) return;
  for (const matches of [(name) => plain(name) === wanted, (name) => plain(name).includes(wanted)]) {
    const bus = [data.buses, data.labels].map((names) => names.findIndex(matches)).find((index) => index >= 0);
    if (bus !== undefined) {
      choose(bus, worstColumn(bus));
      return;
    }
    const other = data.others.find(([name]) => matches(name));
    if (other) {
      const [name, harmonic, risk] = other;
      const highest = risk ? `Its highest probability of resonance is ${perCent(risk)} %, at harmonic ${harmonic}.` : "It resonates in no scenario.";
      byId("found").textContent = `Bus ${name} is not on the map. ${risk === null ? "It is dead or unsolved." : highest}`;
      return;
    }
  }
  byId("found").textContent = "No bus in this report has that name.";
}

for (const map of all(".map")) {
  map.addEventListener("keydown", move);
  map.addEventListener("click", (event) => {
    const [cell, row] = [event.target.closest("td"), event.target.closest("[data-bus]")];
    if (!row) return;
    const bus = Number(row.dataset.bus);
    choose(bus, cell ? placeOf(cell)[1] : worstColumn(bus)).focus({ preventScroll: true });
    const areDetailsOutOfSight = byId("cell").getBoundingClientRect().top > innerHeight - 150;
    if (areDetailsOutOfSight) map.closest(".measure").scrollIntoView({ behavior: "smooth" });
  });
  map.addEventListener("mouseover", ({ target }) => {
    if (target.matches("td")) target.title = cellSummary(target);
  });
}
byId("measure").addEventListener("change", () => {
  for (const part of all(".measure")) part.hidden = part.dataset.measure !== measure();
  choose(chosen.bus, columnsOf(shownMap()).includes(chosen.column) ? chosen.column : worstColumn(chosen.bus));
});
byId("order").addEventListener("change", ({ target: { value: key } }) => {
  for (const body of all(".map tbody")) body.append(...[...body.rows].sort((a, b) => a.dataset[key] - b.dataset[key]));
  choose(chosen.bus, chosen.column);
});
byId("search").addEventListener("input", search);
byId("colour-by").addEventListener("change", colourNetwork);
for (const node of all(".network [data-bus]")) {
  node.addEventListener("click", () => {
    const bus = Number(node.dataset.bus);
    choose(bus, byId("colour-by").value === "chosen" ? chosen.column : worstColumn(bus));
    byId("cell").scrollIntoView({ block: "nearest" });
  });
}
choose(chosen.bus, chosen.column);
