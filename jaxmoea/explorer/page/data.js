// The designs, and how their values and names are shown. A design and a column `c` are each known by their place.
// Users' text reaches the page only as text nodes and attributes, and Plotly only through plain().
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const { columns, labels, maximize } = data;
for (const { values, infinite = {} } of columns) {
  for (const [design, sign] of Object.entries(infinite)) values[design] = sign * Infinity;
}

const COLOURS = ["#3b8fd9", "#e8962e", "#2fa67a", "#b06fc9", "#8f8f2d", "#d96aa7", "#35b3c4", "#9c7455"];
const FEWEST_DIGITS = 5,
  ALIGNED_DIGITS = 10,
  MOST_DIGITS = 17,
  TYPED_DECIMALS = 4,
  MOST_ERROR_DECIMALS = 6,
  SHORT_NAME = 24,
  SHORT_LABEL = 18;

const hasSeveralFronts = labels.length > 1;
const ROW_COLUMN = columns.length - (hasSeveralFronts ? 2 : 1),
  FRONT_COLUMN = hasSeveralFronts ? ROW_COLUMN + 1 : null;
const allColumns = columns.map((_, c) => c);
const numericColumns = allColumns.filter((c) => columns[c].values.some(Number.isFinite));
// Standard errors are shown with their objectives, and have no axis or column of their own.
const errorColumns = new Set(columns.flatMap(({ errorColumn }) => errorColumn ?? []));
const axisColumns = numericColumns.filter((c) => !errorColumns.has(c));
// The objectives, and the share of failed evaluations if any failed.
const leadingColumns = maximize.map((_, c) => c).concat(data.failureColumn ?? []);
const allDesigns = data.front.map((_, design) => design);
const nondominated = allDesigns.slice(0, data.nondominated),
  dominated = allDesigns.slice(data.nondominated);
const isDominated = (design) => design >= data.nondominated;
const isKnee = (design) => data.knees.includes(design);

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const frontColour = (design) => COLOURS[data.front[design]];
const kneeColour = (design) => (hasSeveralFronts ? frontColour(design) : colour("knee"));
const count = (n) => n.toLocaleString("en");
const alphabetically = new Intl.Collator("en", { numeric: true }).compare;

function memoized(compute) {
  const known = new Map();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key);
  };
}

// In order, without a missing or an infinite one.
const distinctValues = memoized((c) => {
  const values = [...new Set(columns[c].values)];
  if (columns[c].isText) return values.filter((value) => value !== null).sort(alphabetically);
  return Array.from(Float64Array.from(values.filter(Number.isFinite)).sort());
});
const isWhole = memoized((c) => distinctValues(c).every(Number.isInteger));

// Numbers that were typed keep their decimals. Others get as many digits as tell the column's values apart.
const formatter = memoized((c) => {
  const values = distinctValues(c);
  for (let decimals = 0; decimals <= TYPED_DECIMALS; decimals++) {
    const fixed = (value) => value.toFixed(decimals);
    if (values.every((value) => Math.abs(value) < 1e15 && Number(fixed(value)) === value)) return fixed;
  }
  const tellsApart = (round) => values.every((value, i) => i === 0 || round(value) !== round(values[i - 1]));
  // The same decimals throughout are easier to compare, if the smallest value keeps two digits.
  const sizes = values.map(Math.abs).filter(Boolean).map(Math.log10).map(Math.floor);
  const [least, most] = [Math.min, Math.max].map((pick) => sizes.reduce((a, b) => pick(a, b)));
  for (
    let decimals = Math.max(2, FEWEST_DIGITS - 1 - most, 1 - least);
    decimals + Math.max(0, most) <= ALIGNED_DIGITS;
    decimals++
  ) {
    const fixed = (value) => value.toFixed(decimals);
    if (tellsApart(fixed)) return fixed;
  }
  let digits = FEWEST_DIGITS;
  while (digits < MOST_DIGITS && !tellsApart((value) => rounded(value, digits))) digits++;
  return (value) => compact(rounded(value, digits));
});

// Cents stay: 1262.99 is not 1263.
function rounded(value, digits) {
  const size = Math.abs(value),
    wholeDigits = size < 1e9 ? Math.floor(Math.log10(size)) + 1 : 0;
  return Number(value.toPrecision(Math.max(digits, wholeDigits + 2)));
}

function compact(value) {
  const size = Math.abs(value);
  return size && (size < 1e-4 || size >= 1e12) ? value.toExponential() : String(value);
}

// Null if it is not known.
function errorOf(c, design) {
  const error = columns[columns[c].errorColumn]?.values[design];
  return Number.isFinite(error) && error >= 0 ? error : null;
}

// As Python prints it: the error has one digit, or two if the first is 1, and the value ends at the same place.
function withError(value, error) {
  const first = Math.floor(Math.log10(error)),
    last = error < 2 * 10 ** first ? first - 1 : first,
    size = Math.max(Math.abs(value), error);
  if (last >= -MOST_ERROR_DECIMALS && size < 1e9)
    return [value, error].map((one) => one.toFixed(Math.max(-last, 0)).replace(/^-(?=[0.]*$)/, "")).join(" ± ");
  const digits = Math.floor(Math.log10(size)) - last + 1;
  return `${compact(Number(value.toPrecision(digits)))} ± ${compact(Number(error.toPrecision(first - last + 1)))}`;
}

function shown(c, design) {
  const value = columns[c].values[design],
    error = Number.isFinite(value) ? errorOf(c, design) : null;
  if (error > Math.abs(value) * 10 ** -MOST_ERROR_DECIMALS) return withError(value, error);
  if (error !== null) return `${formatter(c)(value)} ± ${compact(Number(error.toPrecision(1)))}`;
  return Number.isFinite(value) ? formatter(c)(value) : String(value ?? "");
}

// Each name in about `room` letters. Names that would then look alike keep the part in which they differ.
function shortened(names, room) {
  const letters = names.map((name) => [...name]),
    third = Math.floor(room / 3);
  const cut = (own) =>
    (own.length > room ? [...own.slice(0, room - third - 1), "…", ...own.slice(-third)] : own).join("");
  const alike = new Map();
  letters.forEach((own, i) => alike.set(cut(own), [...(alike.get(cut(own)) ?? []).slice(0, 1), i]));
  const short = letters.map((own, i) => {
    const other = alike.get(cut(own)).find((j) => j !== i);
    if (other === undefined || own.length <= room) return cut(own);
    const differs = own.findIndex((letter, k) => letter !== letters[other][k]);
    const from = Math.max(third, (differs < 0 ? own.length : differs) - third);
    return `${own.slice(0, third).join("")}…${own.slice(from, from + 2 * third).join("")}…`;
  });
  const uses = new Map();
  for (const name of short) uses.set(name, (uses.get(name) ?? 0) + 1);
  return short.map((name, i) => (uses.get(name) > 1 ? names[i] : name));
}

// Long names lose the beginning that they all share, but for its last word.
function withoutSharedStart(names, room) {
  const words = names.map((name) => name.split(/(?<=[\s_/\\-])/));
  const shared = words[0].findIndex((word, i) => words.some((own) => own[i] !== word || i === own.length - 1));
  return shared > 1 && names.some((name) => name.length > room)
    ? words.map((own) => `…${own.slice(shared - 1).join("")}`)
    : names;
}

const shortLabels = shortened(withoutSharedStart(labels, SHORT_LABEL), SHORT_LABEL);

function heading(c) {
  const { name, unit } = columns[c],
    bareUnit = unit?.replace(/^[[(](.*)[\])]$/, "$1");
  const withUnit = bareUnit && bareUnit !== "-" ? `${name} (${bareUnit})` : name;
  return c < maximize.length ? `${withUnit}\u00a0${maximize[c] ? "↑" : "↓"}` : withUnit;
}

// The first column of text that tells each front's designs apart, such as a part's number.
const NAME_COLUMN = allColumns.slice(0, ROW_COLUMN).find((c) => {
  const { isText, values } = columns[c];
  const isName = (design) =>
    values[design] !== null && values[design].length <= SHORT_NAME && !values[design].startsWith("[");
  return (
    isText &&
    nondominated.every(isName) &&
    new Set(nondominated.map((d) => `${data.front[d]} ${values[d]}`)).size === nondominated.length
  );
});

const rowOf = (design) => columns[ROW_COLUMN].values[design];
const withStar = (design, text) => (isKnee(design) ? `${text} ★` : text);
const withFront = (design, text) => (hasSeveralFronts ? `${shortLabels[data.front[design]]}: ${text}` : text);
const nameOf = (design) => columns[NAME_COLUMN]?.values[design];

function designLabel(design) {
  const name = nameOf(design);
  return withFront(design, name ? `${name} (row ${rowOf(design)})` : `row ${rowOf(design)}`);
}
