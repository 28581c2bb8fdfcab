// The parallel axes. They are plain elements, since Plotly's take neither touch nor keys.
const TAG_HEIGHT = 19,
  MOST_TAGS = 12;
const PREFIXES = [
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
];
let axisElements = new Map(),
  drawnAxes = "",
  drawnBehind = "";

function tickText(tick, all) {
  const most = Math.max(...all.map(Math.abs));
  const fits = ([size]) => Math.max(size, 1e4) <= most && most < 1e12 && all.every((one) => one % (size / 10) === 0);
  const [size, prefix] = (tick && PREFIXES.find(fits)) || [1, ""];
  return compact(tick / size) + prefix;
}

// A value's distance from the top of its axis, as a share of the height.
function depthOn(c) {
  const [low, high] = axisRange(c);
  return (value) => Math.min(1, Math.max(0, (high - value) / (high - low)));
}

function moveAxis(c, places) {
  const to = Math.min(choice.axes.length - 1, Math.max(0, choice.axes.indexOf(c) + places));
  choice.axes = choice.axes.filter((other) => other !== c).toSpliced(to, 0, c);
  viewChanged();
  axisElements.get(c).querySelector(".axis-title").focus();
}

function axisTitle(c) {
  const title = element(
    "button",
    { className: "axis-title", title: "Drag it, or press ← or →, to move this axis" },
    heading(c),
  );
  title.onkeydown = (event) => {
    const places = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!places) return;
    event.preventDefault();
    moveAxis(c, places);
  };
  title.onpointerdown = (down) => {
    const axis = title.parentElement;
    followPointer(down, {
      move: (event) => (axis.style.translate = `${event.clientX - down.clientX}px`),
      end(event) {
        axis.style.translate = "";
        if (event.type === "pointerup") moveAxis(c, Math.round((event.clientX - down.clientX) / axis.clientWidth));
      },
    });
  };
  return title;
}

function axisElement(c) {
  const depth = depthOn(c),
    fields = [limitField(c, 0), limitField(c, 1)],
    brushes = element("div");
  const marks = ticks(c).map((tick, _, all) =>
    element("span", { className: "tick", style: `top: ${100 * depth(tick)}%` }, tickText(tick, all)),
  );
  const track = element("div", { className: "track", "aria-hidden": true }, ...marks, brushes);
  const axis = element("div", { className: "axis" }, axisTitle(c), fields[1], track, fields[0]);
  axis.sync = () => {
    const bar = ([low, high]) => {
      const style = `top: ${100 * depth(high ?? Infinity)}%; bottom: ${100 * (1 - depth(low ?? -Infinity))}%`;
      return element("div", { className: "brush", style });
    };
    brushes.replaceChildren(...rangesOf(c).map(bar));
    for (const field of fields) field.sync();
  };
  track.onpointerdown = (down) => startBrush(down, c, axis.sync);
  return axis;
}

function drawAxes() {
  const wanted = JSON.stringify([choice.axes, spansDominated()]);
  if (wanted !== drawnAxes) {
    for (const axis of axisElements.values()) axis.remove();
    axisElements = new Map(choice.axes.map((c) => [c, axisElement(c)]));
    $("axes").style.setProperty("--axes", choice.axes.length);
    $("axes").append(...axisElements.values());
    drawnAxes = wanted;
  }
  for (const axis of axisElements.values()) axis.sync();
}

// Clears a canvas, and returns what draws designs on it.
function penOf(canvas) {
  const { clientWidth: width, clientHeight: height } = $("lines");
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
  const xs = choice.axes.map((_, i) => ((i + 0.5) * width) / choice.axes.length);
  const axes = choice.axes.map((c) => [columns[c].values, depthOn(c)]);
  const heights = (design) =>
    axes.map(([values, depth]) => (values[design] === null ? null : height * depth(values[design])));
  return (...rest) => drawLines(canvas, xs, heights, ...rest);
}

// No filter changes these, and they are the most.
function drawLinesBehind() {
  const wanted = JSON.stringify([drawnAxes, $("lines").clientWidth, devicePixelRatio, colour("faded")]);
  if (wanted !== drawnBehind) penOf($("behind"))(data.drawn, colour("faded"), { opacity: 0.6 });
  drawnBehind = wanted;
}

function drawChosenLines({ byFront, dominatedByFront }) {
  const draw = penOf($("chosen"));
  dominatedByFront.forEach((designs, front) => draw(designs, COLOURS[front], { opacity: 0.35, dashes: [2, 3] }));
  byFront.forEach((designs, front) => draw(designs, COLOURS[front]));
  for (const design of shownKnees()) {
    draw([design], colour("card"), { width: 5 });
    draw([design], kneeColour(design), { width: 3, dashes: [9, 4] });
  }
  for (const { design } of choice.pins) {
    draw([design], colour("pinned"), { width: hasSeveralFronts ? 4.5 : 2.5 });
    if (hasSeveralFronts) draw([design], frontColour(design), { width: 2 });
  }
  drawTags();
}

// The latest pins' labels, beside the first axis that each meets, and moved apart where they would overlap.
function drawTags() {
  const height = $("lines").clientHeight,
    tags = [];
  for (const pin of choice.pins.slice(-MOST_TAGS)) {
    const place = choice.axes.findIndex((c) => columns[c].values[pin.design] !== null),
      c = choice.axes[place];
    if (place >= 0) tags.push({ pin, place, top: height * depthOn(c)(columns[c].values[pin.design]) - TAG_HEIGHT / 2 });
  }
  tags.sort((a, b) => a.top - b.top);
  tags.forEach((tag, i) => {
    const lowest = height - (tags.length - i) * TAG_HEIGHT;
    tag.top = Math.min(lowest, Math.max(tag.top, i ? tags[i - 1].top + TAG_HEIGHT : 0));
  });
  const made = tags.map(({ pin, place, top }) => {
    const style = `top: ${top}px; left: ${(100 * (place + 0.5)) / choice.axes.length}%; border-color: ${frontColour(pin.design)}`;
    return element("span", { className: "tag", style }, pinLabel(pin));
  });
  $("tags").replaceChildren(...made);
}
