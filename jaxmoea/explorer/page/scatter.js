// The scatter plot, which Plotly draws.
const AS_SHAPES = 1500,
  MOST_BARS = 500,
  TITLE_LETTERS = 32;
// In pixels: how near a click or a tap must be to the point that it pins.
const REACH = { mouse: 12, touch: 24 };
const hasWebGL = memoized(() => Boolean(document.createElement("canvas").getContext("webgl")));
let pinnable = [],
  isFollowed = false;

const plain = (text) => text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const hoverText = memoized((design) => plain(withStar(design, designLabel(design))));

function wrapped(text) {
  const lines = text.match(new RegExp(`.{1,${TITLE_LETTERS}}(?: |$)|.{1,${TITLE_LETTERS}}`, "gsu"));
  return (lines ?? []).map(plain).join("<br>");
}

async function drawScatter({ byFront, dominatedByFront, unselected }) {
  const [xs, ys] = [columns[choice.x].values, columns[choice.y].values];
  const isCrowded = data.drawn.length + (choice.showsDominated ? dominated.length : 0) > AS_SHAPES;
  const trace = (designs, marker) => ({
    type: isCrowded && hasWebGL() ? "scattergl" : "scatter",
    mode: "markers",
    x: designs.map((design) => xs[design]),
    y: designs.map((design) => ys[design]),
    text: designs.map(hoverText),
    hoverinfo: "text+x+y",
    marker: { size: isCrowded ? 3 : 7, ...marker },
  });
  // Among many points, bars would hide the front and slow a brush. The pinned designs keep theirs.
  const bars = (designs, color) => {
    const along = (c) => {
      const array = designs.map((design) => errorOf(c, design));
      return { visible: designs.length <= MOST_BARS && array.some(Boolean), array, color, thickness: 1, width: 0 };
    };
    return errorColumns.size ? { error_x: along(choice.x), error_y: along(choice.y) } : {};
  };
  const knees = shownKnees(),
    pins = choice.pins.map(({ design }) => design),
    outline = { color: colour("pinned"), width: 1 };
  const traces = [
    trace(unselected, { color: colour("faded") }),
    ...dominatedByFront.map((designs, front) =>
      trace(designs, { color: COLOURS[front], opacity: 0.35, symbol: "circle-open" }),
    ),
    ...byFront.map((designs, front) => ({
      ...trace(designs, { color: COLOURS[front] }),
      ...bars(designs, `${COLOURS[front]}80`),
    })),
    {
      ...trace(pins, { color: pins.map(frontColour), size: 12, line: { ...outline, width: 2.5 } }),
      ...bars(pins, colour("pinned")),
    },
    trace(knees, { color: knees.map(kneeColour), symbol: "star", size: 15, line: outline }),
  ];
  pinnable = [...pins, ...knees, ...byFront.flat(), ...dominatedByFront.flat(), ...unselected];

  const axis = (c) => ({
    title: { text: wrapped(heading(c)), standoff: 8 },
    range: axisRange(c),
    gridcolor: colour("rule"),
    zeroline: false,
    automargin: true,
  });
  const layout = {
    width: $("scatter").clientWidth,
    height: $("scatter").clientHeight,
    margin: { l: 50, r: 10, t: 6, b: 40 },
    font: { color: colour("text"), family: "system-ui, sans-serif", size: 12 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    xaxis: axis(choice.x),
    yaxis: axis(choice.y),
    dragmode: "select",
    selections: [],
    annotations: pinAnnotations(xs, ys),
  };
  const config = { displayModeBar: false, doubleClick: false, showAxisDragHandles: false, showTips: false };
  await Plotly.react("scatter", traces, layout, config);
  if (!isFollowed) $("scatter").on("plotly_selected", selectBox);
  isFollowed = true;
}

// Each label lies towards the middle of the plot, at the nearest height that no other has.
function pinAnnotations(xs, ys) {
  const [across, down] = [choice.x, choice.y].map(depthOn),
    taken = new Set();
  const pins = choice.pins.slice(-MOST_TAGS).filter(({ design }) => [xs[design], ys[design]].every(Number.isFinite));
  return pins.map((pin) => {
    const [x, y] = [xs[pin.design], ys[pin.design]],
      isOnTheLeft = across(x) > 0.5,
      own = down(y) * MOST_TAGS;
    const free = Array.from({ length: MOST_TAGS }, (_, i) => i + 0.5).filter((line) => !taken.has(line));
    const [line] = free.sort((a, b) => Math.abs(a - own + 1) - Math.abs(b - own + 1));
    const [low, high] = axisRange(choice.y);
    taken.add(line);
    return {
      x,
      y,
      text: plain(pinLabel(pin)),
      ax: isOnTheLeft ? 14 : -14,
      ay: high - ((high - low) * line) / MOST_TAGS,
      ayref: "y",
      xanchor: isOnTheLeft ? "left" : "right",
      font: { size: 11 },
      bgcolor: colour("card"),
      bordercolor: frontColour(pin.design),
      arrowcolor: colour("muted"),
      arrowwidth: 1,
      arrowhead: 0,
      standoff: 6,
    };
  });
}

const plotArea = () => $("scatter").querySelector(".nsewdrag").getBoundingClientRect();

function selectBox(event) {
  if (!event?.range) return;
  const { width, height } = plotArea();
  for (const [side, pixels] of [
    ["x", width],
    ["y", height],
  ]) {
    const c = choice[side],
      [low, high] = axisRange(c);
    setRanges(c, [snappedRange(c, event.range[side], (high - low) / pixels)]);
  }
  filtersChanged();
}

// Plotly's own click needs a hover before it, which a finger does not make.
function pinOnClick(down) {
  if (down.button || !isFollowed) return;
  const released = (up) => {
    if (Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > 2 * CLICK) return;
    const area = plotArea(),
      [across, depth] = [choice.x, choice.y].map(depthOn);
    let nearest = null,
      least = REACH[down.pointerType] ?? REACH.touch;
    for (const design of pinnable) {
      const [x, y] = [columns[choice.x].values[design], columns[choice.y].values[design]];
      const distance = Math.hypot(
        area.right - across(x) * area.width - up.clientX,
        area.top + depth(y) * area.height - up.clientY,
      );
      if ([x, y].every(Number.isFinite) && distance < least) [nearest, least] = [design, distance];
    }
    if (nearest === null) return;
    togglePin(nearest);
    // After Plotly has finished with this click.
    setTimeout(viewChanged);
  };
  addEventListener("pointerup", released, { once: true, capture: true });
}

function setUpScatter() {
  const names = shortened(
    axisColumns.map((c) => columns[c].name),
    SHORT_NAME,
  );
  for (const side of ["x", "y"]) {
    axisColumns.forEach((c, i) => $(side).add(new Option(names[i], c)));
    $(side).onchange = () => {
      choice[side] = Number($(side).value);
      viewChanged();
    };
  }
  $("scatter").addEventListener("pointerdown", pinOnClick, { capture: true });
}
