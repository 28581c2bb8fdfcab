"use strict";
// Users' text reaches the page only through textContent, and Plotly only through plain().
const data = JSON.parse(document.getElementById("data").textContent);
const { columns, labels, drawn, maximize } = data;
const LISTED = 100, MOST_SHOWN_COLUMNS = 60, AS_SHAPES = 1500, AXIS_GAP = 86, LETTER_WIDTH = 6.7;
const MARGIN = { l: 52, r: 52, t: 40, b: 8 }, PLOTLYS_PADDING = 2;
const COLOURS = ["#3b8fd9", "#e8962e", "#2fa67a", "#b06fc9", "#8f8f2d", "#d96aa7", "#35b3c4", "#9c7455"];
const everyone = data.front.map((_, design) => design);
const numeric = columns.flatMap((column, c) => (column.cells || column.values.every((v) => v === null) ? [] : [c]));
const isKnee = (design) => data.knees.includes(design);
const $ = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const CONFIG = { responsive: true, displayModeBar: false };

// `brushes` has, for a column's place, the ranges that a design must lie in.
const state = { axes: maximize.map((_, c) => c), brushes: new Map(), selected: everyone, pinned: [], sort: null };

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const plain = (text) => text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const arrow = (c) => (c < maximize.length ? (maximize[c] ? " ↑" : " ↓") : "");
const heading = (c) => columns[c].name + arrow(c);
const count = (n) => n.toLocaleString("en");
const named = (design) => (labels.length > 1 ? `${labels[data.front[design]]}: ` : "") + data.row[design];
const titled = (design) => named(design) + (isKnee(design) ? " ★" : "");

function shown(value) {
  if (typeof value !== "number" || Number.isInteger(value)) return String(value ?? "");
  const size = Math.abs(value);
  return size < 1e-4 || size >= 1e9 ? value.toExponential(3) : String(Number(value.toPrecision(size < 1e5 ? 5 : 9)));
}

function cell(c, design) {
  const value = columns[c].values[design];
  return element("td", { className: columns[c].cells ? "text" : "", title: value ?? "" }, shown(value));
}

function layout(more) {
  const font = { color: colour("text"), family: "system-ui, sans-serif", size: 12 };
  return { font, paper_bgcolor: colour("card"), plot_bgcolor: colour("card"), showlegend: false, ...more };
}

function extent(c) {
  const present = columns[c].values.filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => present.reduce((a, b) => pick(a, b)));
  // A little wider, so that a brush can take in the ends.
  const margin = (high - low) / 50 || Math.abs(low) / 10 || 1;
  return [low - margin, high + margin];
}

function drawAxes() {
  $("axes").style.minWidth = `${(state.axes.length - 1) * AXIS_GAP + MARGIN.l + MARGIN.r}px`;
  const room = Math.floor(Math.min(axisGap() - LETTER_WIDTH, 2 * MARGIN.l + 20) / LETTER_WIDTH) - 2;
  const dimensions = state.axes.map((c) => {
    const letters = [...columns[c].name], ranges = state.brushes.get(c);
    if (letters.length > room) letters.splice(room - 4, letters.length - room + 1, "…");
    const label = plain(letters.join("")) + arrow(c), range = extent(c);
    return { name: String(c), label, range, values: [...range], constraintrange: ranges && structuredClone(ranges) };
  });
  const trace = { type: "parcoords", dimensions, labelfont: { size: 12 }, tickfont: { color: colour("text") } };
  return Plotly.react("parallel", [trace], layout({ margin: MARGIN, paper_bgcolor: "rgba(0,0,0,0)" }), CONFIG);
}

const axisGap = () => ($("axes").clientWidth - MARGIN.l - MARGIN.r) / (state.axes.length - 1);

// The designs `behind` are redrawn only when the axes change.
function drawDesigns(id) {
  const canvas = $(id), { clientWidth: width, clientHeight: height } = $("axes");
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
  const [top, bottom] = [MARGIN.t + PLOTLYS_PADDING, height - MARGIN.b - PLOTLYS_PADDING];
  const xs = state.axes.map((_, i) => MARGIN.l + i * axisGap()), axes = state.axes.map((c) => [columns[c].values, ...extent(c)]);
  const heights = (d) => axes.map(([values, low, high]) => (values[d] === null ? null : bottom + ((top - bottom) * (values[d] - low)) / (high - low)));
  const draw = (...rest) => drawLines(canvas, xs, heights, ...rest);
  if (id === "behind") return draw(drawn, colour("faded"), { opacity: 0.6 });
  labels.forEach((_, i) => draw(visible().filter((d) => data.front[d] === i), COLOURS[i]));
  draw(data.knees, colour("knee"), { width: 2 });
  draw(state.pinned, colour("pinned"), { width: 2 });
}

// A selection that is small enough is drawn whole, even if the view is thinned.
function visible() {
  if (state.selected.length <= drawn.length) return state.selected;
  const isSelected = new Set(state.selected);
  return drawn.filter((design) => isSelected.has(design));
}

function drawScatter() {
  const [x, y] = ["x", "y"].map((id) => Number($(id).value)), isSelected = new Set(state.selected);
  const trace = (designs, marker) => ({
    type: drawn.length > AS_SHAPES ? "scattergl" : "scatter",
    mode: "markers",
    x: designs.map((d) => columns[x].values[d]),
    y: designs.map((d) => columns[y].values[d]),
    customdata: designs,
    text: designs.map((d) => plain(titled(d))),
    hoverinfo: "text+x+y",
    marker: { size: drawn.length > AS_SHAPES ? 3 : 7, ...marker },
  });
  const traces = [
    trace(drawn.filter((d) => !isSelected.has(d)), { color: colour("faded") }),
    ...labels.map((_, i) => trace(visible().filter((d) => data.front[d] === i), { color: COLOURS[i] })),
    trace(data.knees, { color: colour("knee"), symbol: "star", size: 14 }),
    trace(state.pinned, { color: colour("pinned"), symbol: "circle-open", size: 14, line: { width: 2 } }),
  ];
  const axis = (c) => ({ title: { text: plain(heading(c)), standoff: 8 }, gridcolor: colour("rule"), zeroline: false, automargin: true });
  const margin = { l: 50, r: 10, t: 6, b: 40 };
  return Plotly.react("scatter", traces, layout({ xaxis: axis(x), yaxis: axis(y), dragmode: "select", selections: [], margin }), CONFIG);
}

function inOrder() {
  if (!state.sort) return state.selected;
  const { values, cells } = columns[state.sort.column], words = new Intl.Collator("en", { numeric: true });
  const compare = cells ? words.compare : (a, b) => a - b;
  return [...state.selected].sort((d, e) => {
    const [a, b] = [values[d], values[e]];
    return a === null || b === null ? (a === null) - (b === null) : state.sort.sign * compare(a, b);
  });
}

function drawTable() {
  const places = columns.slice(0, MOST_SHOWN_COLUMNS).map((_, c) => c);
  const head = places.map((c) => {
    const sign = state.sort?.column === c ? state.sort.sign : 0;
    const onclick = () => {
      state.sort = { column: c, sign: sign ? -sign : maximize[c] ? -1 : 1 };
      drawTable();
    };
    const ariaSort = ["descending", "none", "ascending"][sign + 1], className = columns[c].cells ? "text" : "";
    return element("th", { ariaSort, className }, element("button", { onclick }, heading(c)));
  });
  const rows = inOrder().slice(0, LISTED).map((design) => {
    const box = element("input", { type: "checkbox", checked: state.pinned.includes(design), onchange: () => pin(design) });
    const first = element("th", {}, element("label", {}, box, titled(design)));
    return element("tr", { className: isKnee(design) ? "knee" : "" }, first, ...places.map((c) => cell(c, design)));
  });
  const top = element("tr", {}, element("th", { className: "text" }, "Pin"), ...head);
  $("table").replaceChildren(element("thead", {}, top), element("tbody", {}, ...rows));
  const cuts = [state.selected.length > LISTED && `${LISTED} rows`, columns.length > places.length && `${places.length} columns`];
  const cut = cuts.filter(Boolean).join(" and ");
  $("listed").textContent = `Click a name to sort.${cut && ` These are the first ${cut}; the export has all.`}`;
}

function drawPinned() {
  $("comparison").hidden = !state.pinned.length;
  const unpin = (design) => element("th", {}, element("button", { title: "Unpin", onclick: () => pin(design) }, `${titled(design)} ✕`));
  const rows = columns.map((column, c) => {
    const cells = state.pinned.map((design) => Object.assign(cell(c, design), { className: "" }));
    const values = state.pinned.map((design) => column.values[design]);
    if (c < maximize.length) {
      const best = (maximize[c] ? Math.max : Math.min)(...values);
      cells.forEach((one, i) => one.classList.toggle("best", values[i] === best));
    }
    return element("tr", {}, element("th", {}, heading(c)), ...cells);
  });
  const top = element("tr", {}, element("th"), ...state.pinned.map(unpin));
  $("pinned").replaceChildren(element("thead", {}, top), element("tbody", {}, ...rows));
}

function drawLegend() {
  const entry = (color, mark, text) => element("li", {}, element("span", { style: `color: ${color}` }, mark), text);
  const fronts = labels.length > 1 ? labels.map((label, i) => entry(COLOURS[i], "●", label)) : [];
  $("legend").replaceChildren(...fronts, entry("var(--knee)", "★", "knee"), entry("var(--pinned)", "○", "pinned"));
}

function pin(design) {
  state.pinned = state.pinned.includes(design) ? state.pinned.filter((d) => d !== design) : [...state.pinned, design];
  drawPinned();
  drawTable();
  drawScatter();
  drawDesigns("chosen");
}

function select() {
  const brushes = [...state.brushes].map(([c, ranges]) => [columns[c].values, ranges]);
  const isIn = (value, ranges) => value !== null && ranges.some(([low, high]) => low <= value && value <= high);
  state.selected = everyone.filter((d) => brushes.every(([values, ranges]) => isIn(values[d], ranges)));
  $("count").textContent = `${count(state.selected.length)} of ${count(everyone.length)} designs`;
  $("clear").disabled = !state.brushes.size;
  $("export").disabled = !state.selected.length;
  drawTable();
  drawDesigns("chosen");
  return drawScatter();
}

function showAxes(axes) {
  state.axes = axes;
  for (const c of state.brushes.keys()) if (!axes.includes(c)) state.brushes.delete(c);
  const option = (c) => new Option(`${axes.includes(c) ? "Remove" : "Add"} ${columns[c].name}`, c);
  const changeable = numeric.filter((c) => axes.length > 2 || !axes.includes(c));
  $("axis").replaceChildren(new Option("Axes…", ""), ...changeable.map(option));
  const pending = drawAxes();
  drawDesigns("behind");
  return Promise.all([pending, select()]);
}

// Plotly has moved an axis or changed a brush in its own copy.
function followParallel() {
  const dimensions = $("parallel").data[0].dimensions;
  const before = String(state.axes);
  state.axes = dimensions.map((one) => Number(one.name));
  if (String(state.axes) !== before) drawDesigns("behind");
  state.brushes.clear();
  for (const { name, constraintrange: ranges } of dimensions) {
    if (ranges?.length) state.brushes.set(Number(name), Array.isArray(ranges[0]) ? ranges : [ranges]);
  }
  select();
}

function followScatter(event) {
  if (!event?.range) return;
  const sides = ["x", "y"].map((id) => [Number($(id).value), [[...event.range[id]].sort((a, b) => a - b)]]);
  for (const [c, ranges] of sides) state.brushes.set(c, ranges);
  showAxes([...new Set([...state.axes, ...sides.map(([c]) => c)])]);
}

function exported() {
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`, several = labels.length > 1;
  const names = columns.map((column) => column.heading);
  let source = "front";
  while (names.includes(source)) source += " (overlaid)";
  const line = (design) => [
    ...columns.map(({ cells, values }) => (cells ? quoted(cells[design]) : String(values[design] ?? ""))),
    ...(several ? [quoted(data.labelCells[data.front[design]])] : []),
  ];
  const rows = [[...names, ...(several ? [source] : [])].map(quoted), ...inOrder().map(line)];
  const text = rows.map((row) => `${row.join(",")}\r\n`).join("");
  // Without a byte order mark, Excel would garble whatever is not ASCII.
  const file = new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "selection.csv" }).click();
}

async function start() {
  ["x", "y"].forEach((id, c) => {
    $(id).replaceChildren(...numeric.map((one) => new Option(columns[one].name, one, false, one === c)));
    $(id).onchange = drawScatter;
  });
  if (drawn.length < everyone.length) {
    $("thinned").hidden = false;
    $("thinned").textContent = `The plots are thinned to ${count(drawn.length)} designs. The brushes, the table and the export take all.`;
  }
  $("axis").onchange = ({ target }) => {
    const c = Number(target.value);
    showAxes(state.axes.includes(c) ? state.axes.filter((other) => other !== c) : [...state.axes, c]);
  };
  $("clear").onclick = () => {
    state.brushes.clear();
    showAxes(state.axes);
  };
  $("export").onclick = exported;
  matchMedia("(prefers-color-scheme: dark)").onchange = window.onresize = () => showAxes(state.axes);
  drawLegend();
  await showAxes(state.axes);
  $("parallel").on("plotly_restyle", followParallel);
  $("scatter").on("plotly_selected", followScatter);
  $("scatter").on("plotly_click", ({ points }) => pin(points[0].customdata));
  document.body.dataset.ready = "";
}

start();
