const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x"];
const DASHES = ["solid", "dash", "dot"];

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

function boxes(data, lines, axis) {
  const names = lines.map(([, , method, failures]) => plain(data.methods[method]) + (failures ? ` (${failures} failed)` : ""));
  const [lowerfence, q1, median, q3, upperfence] = [4, 5, 6, 7, 8].map((at) => lines.map((line) => line[at]));
  const box = { type: "box", orientation: "h", y: names, lowerfence, q1, median, q3, upperfence, line: { color: data.colours[0] } };
  const ends = [...lowerfence, ...upperfence, ...median].filter((x) => x !== null && (axis.type === "linear" || x > 0));
  const [low, high] = [Math.min, Math.max].map((end) => end(...ends.map((x) => (axis.type === "log" ? Math.log10(x) : x))));
  const margin = 0.05 * (high - low) || 0.5;
  return [[box], { xaxis: { ...axis, range: [low - margin, high + margin] }, yaxis: { type: "category", autorange: "reversed", automargin: true, dtick: 1 } }];
}

function curves(data, lines, axis, sizes) {
  const traces = [...new Set(lines.map((line) => line[2]))].map((method, index) => {
    const own = lines.filter((line) => line[2] === method);
    const color = data.colours[method % data.colours.length];
    return {
      name: plain(data.methods[method]),
      x: own.map((line) => line[1]),
      y: own.map((line) => line[6]),
      visible: data.shown.includes(method) || "legendonly",
      error_y: { array: own.map((l) => l[7] - l[6]), arrayminus: own.map((l) => l[6] - l[5]), symmetric: false, thickness: 1, width: 2 },
      marker: { color, symbol: SYMBOLS[index % SYMBOLS.length], size: 8 },
      line: { color, dash: DASHES[Math.floor(index / data.colours.length) % DASHES.length] },
      mode: "lines+markers",
    };
  });
  const legend = innerWidth < 700 ? { orientation: "h", y: -0.25, yanchor: "top" } : {};
  return [traces, { xaxis: { type: "log", title: { text: "n" }, tickvals: sizes }, yaxis: axis, showlegend: true, legend }];
}

async function draw(explorer) {
  explorer.data ??= unpackText(explorer.querySelector("script").textContent).then(JSON.parse);
  const data = await explorer.data;
  const { metric, density, n } = explorer.querySelector("form").elements;
  offer(metric, data.metrics.map((own) => [own.name, own.name]));
  const chosen = data.metrics.find((own) => own.name === metric.value);
  offer(density, [...new Set(chosen.lines.map((line) => line[0]))].map((truth) => [truth, data.truths[truth]]));
  const ofTruth = chosen.lines.filter((line) => line[0] === Number(density.value));
  const sizes = [...new Set(ofTruth.map((line) => line[1]))];
  offer(n, [...(sizes.length > 1 ? ["all"] : []), ...sizes].map((size) => [size, size]));

  const isAll = n.value === "all";
  const lines = ofTruth.filter((line) => isAll || line[1] === Number(n.value));
  const axis = { type: chosen.log ? "log" : "linear", title: { text: plain(chosen.axis) }, automargin: true, tickformat: "~g", minorloglabels: "complete" };
  const medians = lines.map((line) => line[6]).filter((median) => median > 0);
  const span = Math.max(...medians) / Math.min(...medians);
  if (chosen.log && span > 5 && span < 1000) axis.dtick = "D2";
  const [traces, layout] = (isAll ? curves : boxes)(data, lines, axis, sizes);
  const failures = lines.reduce((sum, line) => sum + line[3], 0);
  explorer.querySelector("output").value =
    (isAll ? "Medians and quartiles. Click a name to show or hide it." : "Median, quartiles and range.") +
    (failures ? ` ${failures} fit(s) failed; ${data.failures}.` : "");
  const chart = explorer.querySelector(".chart");
  const height = isAll ? (innerWidth < 700 ? 480 : 400) : Math.max(240, 80 + 26 * lines.length);
  chart.style.height = `${height}px`;
  await loadPlotly();
  await Plotly.react(chart, traces, { ...layout, height, margin: { t: 10, r: 10, b: 45, l: 50 } }, { responsive: true, displayModeBar: false });
}

for (const explorer of document.querySelectorAll(".explorer")) {
  for (const event of ["toggle", "change"]) explorer.addEventListener(event, () => explorer.open && draw(explorer));
  if (explorer.open) draw(explorer);
}

for (const link of document.querySelectorAll("a[data-packed]")) {
  unpack(link.dataset.packed).then((content) => (link.href = URL.createObjectURL(content)));
}

for (const holder of document.querySelectorAll("[data-table]")) {
  const fill = async () => (holder.innerHTML = await unpackText(holder.dataset.table));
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
    button.parentNode.querySelector("output").value = done ? "Copied." : "The browser refused. `hbsim tables` writes this table.";
  });
}
