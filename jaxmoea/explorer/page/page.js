// What the page says about its designs, and what it redraws after each kind of change to the choice.
const sourceCount = data.sources.reduce((sum, source) => sum + source.count, 0);

function rowsText(rows, total = rows.length) {
  return `${total > 1 ? "rows" : "row"} ${rows.join(", ")}${total > rows.length ? ", …" : ""}`;
}

function sayWhatIsLeftOut() {
  data.sources.forEach(({ leftOut, totals }, front) => {
    const reasons = leftOut.map((one) => `${count(one.count)} ${one.reason} (${rowsText(one.rows, one.count)})`),
      sentences = [];
    if (reasons.length) sentences.push(`Left out: ${reasons.join("; ")}.`);
    if (totals.length)
      sentences.push(`Not counted, as a total or a footer: ${rowsText(totals.slice(0, 8), totals.length)}.`);
    const source = hasSeveralFronts ? [swatch(COLOURS[front], "●"), `${shortLabels[front]}. `] : [];
    if (sentences.length) $("left-out").append(element("p", {}, ...source, sentences.join(" ")));
  });
  const allDominated = data.sources
    .flatMap(({ leftOut }) => leftOut)
    .reduce((sum, one) => sum + (one.reason === "dominated" ? one.count : 0), 0);
  const cuts = [];
  if (data.drawn.length < nondominated.length) {
    cuts.push(
      `The plots are thinned to ${count(data.drawn.length)} designs. The filters, the table and the export take all.`,
    );
  }
  if (dominated.length < allDominated)
    cuts.push(`This page holds ${count(dominated.length)} of the ${count(allDominated)} dominated rows.`);
  Object.assign($("thinned"), { hidden: !cuts.length, textContent: cuts.join(" ") });
  $("offer-dominated").hidden = !dominated.length;
}

function keepChoice() {
  $("forgetful").hidden = storeChoice();
  $("reset").disabled = isAsAtFirst();
}

function drawControls() {
  $("count").textContent = `${count(selected.length)} of ${count(sourceCount)} designs`;
  $("clear").disabled = !filteredColumns().some(restricts);
  $("export").disabled = !selected.length;
  $("dominated").checked = choice.showsDominated;
  for (const side of ["x", "y"]) $(side).value = choice[side];
  drawAxes();
  drawFilters();
  drawTable();
}

// A hidden frame has no size. It is drawn when it gets one.
const hasSize = () => $("lines").clientWidth > 0;

async function drawPlots() {
  if (!hasSize()) return;
  const designs = plotted();
  drawLinesBehind();
  drawChosenLines(designs);
  await drawScatter(designs);
  document.body.dataset.ready = "";
}

function filtersChanged() {
  select();
  pageIndex = 0;
  keepChoice();
  drawControls();
  drawPlots();
}

function orderChanged() {
  keepChoice();
  turnTo(0);
}

function pinNameChanged() {
  keepChoice();
  drawPlots();
}

// After a change to the axes or the pins, or to everything.
function viewChanged() {
  select();
  keepChoice();
  drawControls();
  drawPinned();
  drawPlots();
}

// A notebook's frame grows with the page, where the notebook lets it.
function fitFrame() {
  if (window.frameElement && hasSize()) window.frameElement.style.height = `${document.body.offsetHeight + 1}px`;
}

function setUp() {
  for (const part of [sayWhatIsLeftOut, setUpLegend, setUpMenus, setUpScatter, setUpTable, setUpExports]) part();
  $("clear").onclick = () => {
    choice.filters = {};
    filtersChanged();
  };
  $("reset").onclick = () => {
    if (!confirm("Go back to the filters, pins, axes and order that this page came with?")) return;
    choice = firstChoice();
    viewChanged();
  };
  $("dominated").onchange = ({ target }) => {
    choice.showsDominated = target.checked;
    viewChanged();
  };
  select();
  $("reset").disabled = isAsAtFirst();
  drawControls();
  drawPinned();
  matchMedia("(prefers-color-scheme: dark)").onchange = drawPlots;
  // Each is also called once at the start, if its element has a size.
  const plots = new ResizeObserver(drawPlots);
  for (const id of ["lines", "scatter"]) plots.observe($(id));
  new ResizeObserver(() => requestAnimationFrame(fitFrame)).observe(document.body);
}

setUp();
