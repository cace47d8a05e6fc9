// The details of one cell of the map. Text goes in through textContent only.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const numbers = Object.fromEntries(
  Object.entries(data.numbers).map(([name, packed]) => [
    name,
    new Float32Array(Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer),
  ]),
);
const PROBABILITY_OF = { resonance: "resonance_risk", limit: "exceedance" };
const cellOf = (bus, column) => bus * data.harmonics.length + column;
const rowOf = (name, bus, length) => Array.from(numbers[name].subarray(bus * length, (bus + 1) * length));

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function paragraph(parent, lead, text) {
  const line = add(parent, "p");
  add(line, "strong", `${lead} `);
  // A number stays on one line with its per cent sign.
  for (const [k, part] of text.split(/(\S+ %)/).entries()) add(line, "span", part, k % 2 ? "unbroken" : "");
}

// Never 100 unless it is. Keep it in step with per_cent in chance_words.py.
function perCent(share) {
  const texts = [3, 4, 5, 6, 7].map((digits) => figures(100 * share, digits));
  return texts.find((text) => text !== "100") ?? "100";
}

function chance(name, at) {
  const text = `${perCent(numbers[name][at])} %`;
  if (data.confidence === null) return text;
  const [low, high] = ["low", "high"].map((end) => perCent(numbers[`${name}_${end}`][at]));
  return `${text} (${low} to ${high} % at ${figures(100 * data.confidence, 5)} % confidence)`;
}

function quoted(word) {
  return /^[\w.-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function explainHint(parent, words, options) {
  const line = add(parent, "p", `${words} `, "note");
  add(line, "code", `harmmc explain DIR ${options}`);
}

function showScenario(parent, risk, cell, reach) {
  const number = data.scenarios[risk][cell];
  const words = data.words[number];
  paragraph(parent, "Worst scenario.", `${reach} in scenario ${number}${words ? `: ${words}` : ""}.`);
  if (!words) explainHint(parent, "For its description, run", `--scenario ${number}`);
}

function showCauses(parent, risk, bus, column) {
  const cell = cellOf(bus, column);
  const probability = numbers[PROBABILITY_OF[risk]][cell];
  const causes = data.causes[risk][cell];
  if (!(probability > 0)) return;
  if (probability === 1) {
    paragraph(parent, "Causes.", "It occurs in every scenario counted, so no state of the study stands out.");
  } else if (causes?.length) {
    paragraph(parent, "Causes.", "The states that raise the probability most:");
    const table = add(parent, "table", "", "plain causes");
    const head = add(add(table, "thead"), "tr");
    add(head, "th", "State");
    for (const name of ["In it", "Otherwise", "How often"]) add(head, "th", name, "number");
    const body = add(table, "tbody");
    for (const [label, ...shares] of causes) {
      const row = add(body, "tr");
      add(row, "td", label);
      for (const share of shares) add(row, "td", `${perCent(share)} %`, "number");
    }
  } else {
    paragraph(parent, "Causes.", causes ? "No single state stands out." : "The run keeps them only for riskier cells, near what varies.");
  }
  const options = `--bus ${quoted(data.buses[bus])} --harmonic ${data.harmonics[column]} --risk ${risk}`;
  explainHint(parent, "For a full account, run", options);
}

function showResonance(bus, column) {
  const [cell, words] = [cellOf(bus, column), byId("resonance-words")];
  words.replaceChildren();
  if (Number.isNaN(numbers.resonance_risk[cell])) {
    paragraph(words, "No value.", "The bus is dead, or has no solution here, in every scenario.");
    return;
  }
  paragraph(words, "Probability of resonance:", `${chance("resonance_risk", cell)}.`);
  const [size, order] = [numbers.amplification_max[cell], numbers.amplification_max_order[cell]];
  showScenario(words, "resonance", cell, `Amplification reaches ${figures(size)} at order ${figures(order, 5)}`);
  showCauses(words, "resonance", bus, column);
}

function showLimit(bus, column) {
  const [cell, words] = [cellOf(bus, column), byId("limit-words")];
  const [worst, usual, limit] = ["max", "p95", "limit"].map((name) => numbers[`voltage_${name}`][cell]);
  words.replaceChildren();
  if (Number.isNaN(worst) || data.scenarios.limit[cell] < 0) {
    const why = Number.isNaN(worst) ? "The bus is dead or unsolved." : "No source in the study injects this harmonic.";
    paragraph(words, "No distortion computed.", why);
    return;
  }
  if (Number.isNaN(limit)) paragraph(words, "No limit applies", "to this harmonic here.");
  else paragraph(words, `Probability of exceeding ${figures(limit)} %:`, `${chance("exceedance", cell)}.`);
  const percentile = Number.isNaN(usual) ? "" : ` (95th percentile ${figures(usual)} %)`;
  showScenario(words, "limit", cell, `The voltage reaches ${figures(worst)} %${percentile}`);
  const shares = data.sources.cells[cell];
  if (shares) {
    const list = shares.map(([k, share]) => `${data.sources.names[k]} ${share} %`).join(", ");
    const isOpposed = shares.reduce((sum, [, share]) => sum + share, 0) > 101;
    const rest = isOpposed ? "; other sources cancel part of it" : "";
    paragraph(words, "Largest sources,", `by share of the mean square voltage: ${list}${rest}.`);
  }
  showCauses(words, "limit", bus, column);
}

function showEnvelope(bus, harmonic) {
  const inOhms = !Number.isNaN(numbers.base_ohm[bus]);
  const base = inOhms ? numbers.base_ohm[bus] : 1;
  const curves = Object.fromEntries(
    ["low", "median", "high", "worst"].map((name) => [name, rowOf(name, bus, data.orders.length).map((z) => z * base)]),
  );
  const isDrawn = drawEnvelope(byId("envelope"), data, curves, inOhms ? "Ω" : "pu", harmonic);
  byId("envelope").toggleAttribute("hidden", !isDrawn);
  const notes = [
    isDrawn ? "The yellow strip is the chosen harmonic ± half an order." : "The bus has no impedance to show.",
    isDrawn && inOhms && `1 pu is ${figures(base, 4)} Ω.`,
    isDrawn && !curves.median.some((z) => z >= 0) && "Only the worst is saved here; envelope_buses under [observe] adds the rest.",
    isDrawn && data.isThinned && "Neighbouring orders are merged, keeping their extremes.",
  ];
  byId("envelope-note").textContent = notes.filter(Boolean).join(" ");
}

function showDistortion(bus, harmonic) {
  const bar = (name, of, at) => ({
    name, usual: numbers[`${of}_p95`][at], worst: numbers[`${of}_max`][at], limit: numbers[`${of}_limit`][at],
  });
  const fed = data.harmonics.map((name, k) => bar(name, "voltage", cellOf(bus, k))).filter(({ worst }) => worst > 0);
  const total = bar("THD", "thd", bus);
  const isDrawn = drawDistortion(byId("distortion"), [...fed, total], harmonic);
  byId("distortion").toggleAttribute("hidden", !isDrawn);
  const { usual, worst, limit } = total;
  const against = Number.isNaN(limit) ? "; no limit applies" : `, against a limit of ${figures(limit)} %`;
  byId("distortion-note").textContent = isDrawn
    ? `THD is ${figures(usual)} % at the 95th percentile and ${figures(worst)} % at worst${against}.`
    : "The bus has no harmonic voltage to show.";
}

function showCell(bus, column) {
  const harmonic = data.harmonics[column];
  const kv = numbers.bus_kv[bus];
  const about = [data.labels[bus], !Number.isNaN(kv) && `${figures(kv, 5)} kV`].filter(Boolean).join(", ");
  byId("cell").hidden = false;
  byId("cell-title").textContent =
    `Bus ${data.buses[bus]}${about && ` (${about})`}, harmonic ${harmonic} (${figures(harmonic * data.frequencyHz, 6)} Hz)`;
  const notes = [
    numbers.dead_probability[bus] > 0 && `It is dead with a probability of ${chance("dead_probability", bus)}; those scenarios are left out.`,
    numbers.failed_count[bus] > 0 && `Scenarios with a failed solve, which is left out: ${figures(numbers.failed_count[bus], 7)}.`,
  ];
  byId("cell-note").textContent = notes.filter(Boolean).join(" ");
  showEnvelope(bus, harmonic);
  showResonance(bus, column);
  const hasDistortion = "thd_max" in numbers;
  byId("distortion-figure").hidden = byId("limit-words").hidden = !hasDistortion;
  if (hasDistortion) {
    showDistortion(bus, harmonic);
    showLimit(bus, column);
  }
}
