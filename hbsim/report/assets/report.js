async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).blob();
}

const unpackText = async (base64) => (await unpack(base64)).text();

let loading;
function loadPlotly() {
  loading ??= unpack(document.getElementById("plotly").textContent).then(async (code) => {
    const script = document.createElement("script");
    script.textContent = await code.text();
    document.head.append(script);
  });
  return loading;
}

// Plotly reads some HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");

function offer(select, choices) {
  const before = select.value;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  if (choices.some(([value]) => String(value) === before)) select.value = before;
}

const isNarrow = () => innerWidth < 700;
const QUANTILES = ["lowerfence", "q1", "median", "q3", "upperfence"];

function asCell([truth, n, method, failures, ...numbers]) {
  const [mean, error] = numbers.slice(5).map(Number);
  return { truth, n, method, failures, quantiles: numbers.slice(0, 5).map(Number), mean, error };
}

// Plotly needs finite quartiles. So a box that goes on for ever is cut at the axis, with an arrowhead.
function boxes(data, cells, axis) {
  const isLog = axis.type === "log";
  const [toAxis, fromAxis] = isLog ? [Math.log10, (x) => 10 ** x] : [(x) => x, (x) => x];
  const places = cells.flatMap((cell) => cell.quantiles.map(toAxis)).filter(Number.isFinite);
  const [low, high] = places.length ? [Math.min(...places), Math.max(...places)] : [0, 0];
  const margin = 0.08 * (high - low) || 0.5;
  const range = [low - margin, high + margin];
  const [start, end] = range.map(fromAxis);
  const names = cells.map((cell) => plain(data.methods[cell.method]) + (cell.failures ? ` (${cell.failures} failed)` : ""));

  const box = { type: "box", orientation: "h", y: cells.map((_, row) => row), width: isNarrow() ? 0.4 : 0.6, hoverinfo: "skip" };
  QUANTILES.forEach((key, at) => (box[key] = cells.map((cell) => Math.min(Math.max(cell.quantiles[at], start), end))));
  const traces = cells.map((cell, row) => {
    const own = Object.fromEntries(["y", ...QUANTILES].map((key) => [key, [box[key][row]]]));
    return { ...box, ...own, name: names[row], line: { color: data.looks[cell.method][0] } };
  });
  // The hover labels have the true values, where a box is cut.
  const marks = cells.flatMap((cell, row) => {
    const text = `${names[row]}<br>${cell.quantiles.map((x) => String(x).replace("Infinity", "∞")).join(", ")}`;
    const [least, , , , most] = cell.quantiles;
    const beyond = [...(most > end ? [[end, "triangle-right"]] : []), ...(least < start ? [[start, "triangle-left"]] : [])];
    return [[box.median[row], "line-ns"], ...beyond].map(([x, symbol]) => ({ x, row, symbol, text }));
  });
  const [x, y, symbol, text] = ["x", "row", "symbol", "text"].map((key) => marks.map((mark) => mark[key]));
  traces.push({ mode: "markers", x, y, text, hoverinfo: "text", cliponaxis: false, marker: { symbol, color: "black", size: 11 } });

  // On a phone a name stands above its box, which then has the whole width.
  const above = names.map((name, row) => ({ text: name, xref: "paper", x: 0, xanchor: "left", y: row - 0.42, showarrow: false }));
  const yaxis = { range: [cells.length - 0.5, -0.7], tickvals: box.y, ticktext: names, automargin: true, zeroline: false, visible: !isNarrow() };
  const margins = { t: 10, r: 15, b: 45, l: 15 };
  return [traces, { xaxis: { ...axis, range }, yaxis, annotations: isNarrow() ? above : [], showlegend: false, margin: margins }];
}

// The middle of a cell, and the ends of its bar. What is not finite is not drawn.
function band(cell, statistic) {
  const [, q1, median, q3] = cell.quantiles;
  const found = statistic === "mean" ? [cell.mean, 2 * cell.error, 2 * cell.error] : [median, median - q1, q3 - median];
  return found.map((x) => (Number.isFinite(x) ? x : null));
}

function curves(data, cells, axis, sizes) {
  const traces = [...new Set(cells.map((cell) => cell.method))].map((method) => {
    const own = cells.filter((cell) => cell.method === method);
    const [y, below, above] = [0, 1, 2].map((at) => own.map((cell) => band(cell, data.statistic)[at]));
    const [color, symbol, dash] = data.looks[method];
    return {
      name: plain(data.methods[method]),
      meta: method,
      x: own.map((cell) => cell.n),
      y,
      visible: data.shown.includes(method) || "legendonly",
      error_y: { array: above, arrayminus: below, symmetric: false, thickness: 1, width: 2 },
      marker: { color, symbol, size: 8 },
      line: { color, dash },
      mode: "lines+markers",
    };
  });
  const legend = isNarrow() ? { orientation: "h", y: -0.25, yanchor: "top" } : {};
  const xaxis = { type: "log", title: { text: "n" }, tickvals: sizes };
  return [traces, { xaxis, yaxis: axis, showlegend: true, legend, margin: { t: 10, r: 10, b: 45, l: 50 } }];
}

// What the reader has hidden or shown stays so.
function rememberShown(data, chart) {
  for (const { meta, visible } of chart.data ?? []) {
    if (meta === undefined) continue;
    data.shown = data.shown.filter((method) => method !== meta);
    if (visible === true) data.shown.push(meta);
  }
}

function note(data, cells, isAll) {
  const ofCurves = data.statistic === "mean" ? "Means, with bars of two standard errors." : "Medians and quartiles.";
  const parts = [isAll ? `${ofCurves} Click a name to show or hide it.` : "Median, quartiles and range."];
  if (!isAll && cells.some((cell) => cell.quantiles.some((x) => Math.abs(x) === Infinity))) parts.push("An arrowhead marks a box or a whisker that goes on to infinity.");
  if (isAll && cells.some((cell) => band(cell, data.statistic).includes(null))) parts.push("A point or a bar that is infinite or unknown is not drawn.");
  const failures = cells.reduce((sum, cell) => sum + cell.failures, 0);
  return parts.join(" ") + (failures ? ` ${failures} fit(s) failed; ${data.failures}.` : "");
}

async function draw(explorer) {
  explorer.data ??= unpackText(explorer.querySelector("script").textContent).then(JSON.parse);
  const data = await explorer.data;
  const chart = explorer.querySelector(".chart");
  rememberShown(data, chart);
  const { metric, density, n } = explorer.querySelector("form").elements;
  offer(metric, data.metrics.map((own) => [own.name, own.axis]));
  const chosen = data.metrics.find((own) => own.name === metric.value);
  const ofMetric = chosen.lines.map(asCell);
  offer(density, [...new Set(ofMetric.map((cell) => cell.truth))].map((truth) => [truth, data.truths[truth]]));
  const ofTruth = ofMetric.filter((cell) => cell.truth === Number(density.value));
  const sizes = [...new Set(ofTruth.map((cell) => cell.n))];
  offer(n, [...(sizes.length > 1 ? ["all"] : []), ...sizes].map((size) => [size, size]));

  const isAll = n.value === "all";
  const cells = ofTruth.filter((cell) => isAll || cell.n === Number(n.value));
  const axis = { type: chosen.log ? "log" : "linear", title: { text: plain(chosen.axis) }, automargin: true, tickformat: "~g", minorloglabels: "complete" };
  const medians = cells.map((cell) => cell.quantiles[2]).filter((median) => median > 0 && median < Infinity);
  const span = Math.max(...medians) / Math.min(...medians);
  if (chosen.log && span > 5 && span < 1000) axis.dtick = "D2";
  const [traces, layout] = (isAll ? curves : boxes)(data, cells, axis, sizes);
  explorer.querySelector("output").value = note(data, cells, isAll);
  const height = isAll ? (isNarrow() ? 480 : 400) : Math.max(240, 80 + (isNarrow() ? 44 : 26) * cells.length);
  chart.style.height = `${height}px`;
  await loadPlotly();
  await Plotly.react(chart, traces, { ...layout, height, hoverlabel: { namelength: -1 } }, { responsive: true, displayModeBar: false });
}

// The columns that name a row stay in view, each beside the one before.
function pinStubs(holder) {
  const widths = [...holder.querySelector("tr").querySelectorAll(".stub")].map((cell) => cell.getBoundingClientRect().width);
  for (const cell of holder.querySelectorAll(".stub")) {
    cell.style.left = `${widths.slice(0, cell.cellIndex).reduce((sum, width) => sum + width, 0)}px`;
  }
}

for (const explorer of document.querySelectorAll(".explorer")) {
  for (const event of ["toggle", "change"]) explorer.addEventListener(event, () => explorer.open && draw(explorer));
  if (explorer.open) draw(explorer);
}

for (const link of document.querySelectorAll("a[data-packed]")) {
  unpack(link.dataset.packed).then((content) => (link.href = URL.createObjectURL(content)));
}

for (const holder of document.querySelectorAll(".numbers")) {
  const fill = async () => {
    if (holder.dataset.table) holder.innerHTML = await unpackText(holder.dataset.table);
    new ResizeObserver(() => pinStubs(holder)).observe(holder.firstElementChild);
  };
  holder.closest("details").addEventListener("toggle", fill, { once: true });
}

// A page that is opened from a file may be denied the clipboard. Then the text is selected and copied.
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const area = Object.assign(document.createElement("textarea"), { value: text });
    document.body.append(area);
    area.select();
    const done = document.execCommand("copy");
    area.remove();
    return done;
  }
}

for (const button of document.querySelectorAll("[data-latex]")) {
  button.addEventListener("click", async () => {
    const done = await copy(await unpackText(button.dataset.latex));
    button.parentNode.querySelector("output").value = done ? "Copied." : "The browser refused. `hbsim tables --all` writes this table.";
  });
}
