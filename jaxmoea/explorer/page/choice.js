// What the user has chosen, where the browser keeps it, and the designs that it selects.
const start = JSON.parse($("start").textContent);
const STORAGE_KEY = `jaxmoea explorer ${start.key}`;

function firstChoice() {
  return {
    axes: [...leadingColumns],
    // By column: {ranges: [[low, high], …]} with null for no limit, or for text {hidden: [value, …]}.
    filters: {},
    pins: [], // {design, name}
    sort: [], // {column, sign}, the first counting most
    x: 0,
    y: 1,
    showsDominated: false,
    ...structuredClone(start.choice),
  };
}

// A sandboxed frame, or a browser that is set to keep nothing, throws.
function storedChoice() {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY));
  } catch {
    return null;
  }
}

const isAsAtFirst = () => JSON.stringify(choice) === JSON.stringify(firstChoice());

// Returns whether the choice will outlast a reload.
function storeChoice() {
  try {
    if (isAsAtFirst()) localStorage.removeItem(STORAGE_KEY);
    else localStorage.setItem(STORAGE_KEY, JSON.stringify(choice));
    return true;
  } catch {
    return isAsAtFirst();
  }
}

let choice = storedChoice() ?? firstChoice();
let selected = [];

const rangesOf = (c) => choice.filters[c]?.ranges ?? [];
const hiddenOf = (c) => choice.filters[c]?.hidden ?? [];
const filteredColumns = () => Object.keys(choice.filters).map(Number);
const restricts = (c) => rangesOf(c).length > 0 || hiddenOf(c).length > 0;
const candidates = () => (choice.showsDominated ? allDesigns : nondominated);
const pinOf = (design) => choice.pins.find((pin) => pin.design === design);
const pinLabel = ({ design, name }) =>
  withStar(design, withFront(design, name || nameOf(design) || `row ${rowOf(design)}`));
const isFrontShown = (front) => !hiddenOf(FRONT_COLUMN).includes(labels[front]);
const shownKnees = () => data.knees.filter((design) => isFrontShown(data.front[design]));

function setRanges(c, ranges) {
  const limited = ranges.filter(([low, high]) => low !== null || high !== null);
  choice.filters[c] = { ranges: limited.sort(([a], [b]) => (a ?? -Infinity) - (b ?? -Infinity)) };
  if (!limited.length && choice.axes.includes(c)) delete choice.filters[c];
}

function togglePin(design) {
  const others = choice.pins.filter((pin) => pin.design !== design);
  choice.pins = pinOf(design) ? others : [...others, { design, name: "" }];
}

function passes(c) {
  const { values, isText } = columns[c];
  if (isText) {
    const hidden = new Set(hiddenOf(c));
    return (design) => !hidden.has(values[design]);
  }
  const ranges = rangesOf(c).map(([low, high]) => [low ?? -Infinity, high ?? Infinity]);
  return (design) =>
    values[design] !== null && ranges.some(([low, high]) => low <= values[design] && values[design] <= high);
}

function select() {
  const tests = filteredColumns().filter(restricts).map(passes);
  selected = candidates().filter((design) => tests.every((test) => test(design)));
}

// Missing values come last, in either direction.
function sorted(designs) {
  const keys = choice.sort.map(({ column, sign }) => ({ ...columns[column], sign }));
  if (!keys.length) return designs;
  return [...designs].sort((d, e) => {
    for (const { values, isText, sign } of keys) {
      const a = values[d],
        b = values[e];
      if (a === b) continue;
      if (a === null || b === null) return a === null ? 1 : -1;
      const order = isText ? alphabetically(a, b) : a - b;
      if (order) return sign * order;
    }
    return 0;
  });
}

// What the plots show. A selection that is small enough is drawn whole, even if the view is thinned.
function plotted() {
  const isSelected = new Set(selected),
    own = selected.filter((design) => !isDominated(design));
  const chosen = own.length <= data.drawn.length ? own : data.drawn.filter((design) => isSelected.has(design));
  return {
    byFront: labels.map((_, front) => chosen.filter((design) => data.front[design] === front)),
    dominatedByFront: labels.map((_, front) =>
      selected.filter((design) => isDominated(design) && data.front[design] === front),
    ),
    unselected: data.drawn.filter((design) => !isSelected.has(design)),
  };
}

const spansDominated = () => choice.showsDominated || choice.pins.some(({ design }) => isDominated(design));
const extents = [nondominated, allDesigns].map((designs) =>
  memoized((c) => {
    let [low, high] = [Infinity, -Infinity];
    for (const design of designs) {
      const value = columns[c].values[design];
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    return low <= high ? [low, high] : [distinctValues(c)[0], distinctValues(c).at(-1)];
  }),
);

// The least and the greatest value that the plots must hold.
const extent = (c) => extents[Number(spansDominated())](c);

// How far a column's error bars reach.
const barExtent = memoized((c) => {
  let [low, high] = [Infinity, -Infinity];
  for (const design of nondominated) {
    const [value, error] = [columns[c].values[design], errorOf(c, design)];
    if (error !== null) [low, high] = [Math.min(low, value - error), Math.max(high, value + error)];
  }
  return [low, high];
});

// A little wider, so that a brush can take in the ends.
function axisRange(c) {
  const [low, high] = extent(c),
    [lowestBar, highestBar] = barExtent(c),
    margin = (high - low) / 25 || Math.abs(low) / 10 || 1;
  return [Math.min(low - margin, lowestBar), Math.max(high + margin, highestBar)];
}
