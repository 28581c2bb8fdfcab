// Controls that several parts of the page use. Each has a `sync` that shows the choice without losing the focus.
const MOST_LISTED = 200,
  SEARCHED_FROM = 12;

function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-")) made.setAttribute(name, value);
    else made[name] = value;
  }
  made.append(...children);
  return made;
}

const swatch = (color, mark) =>
  element("span", { className: "swatch", style: `color: ${color}`, "aria-hidden": true }, mark);

// Null for no limit, and NaN for what is no number. 1,500 may be 1.5 or 1500, unless the source had decimal commas.
function typedNumber(text) {
  const bare = text.replace(/\s/g, "").replace("−", "-");
  if (!bare) return null;
  if (data.dialect.mark !== "," && /^[-+]?[1-9]\d{0,2},\d{3}$/.test(bare)) return NaN;
  const value = Number(bare.replace(",", "."));
  return Number.isFinite(value) ? value : NaN;
}

// The field of a column's lower (0) or upper (1) limit. Of several ranges, it has the outermost.
function limitField(c, end) {
  const field = element("input", {
    className: "limit",
    enterKeyHint: "done",
    "aria-label": `${columns[c].name}, ${["at least", "at most"][end]}`,
  });
  // Some phones' keypads have no minus.
  if (distinctValues(c)[0] >= 0) field.inputMode = "decimal";
  const limits = () => [rangesOf(c)[0]?.[0] ?? null, rangesOf(c).at(-1)?.[1] ?? null];
  const refuse = (message) => {
    field.setCustomValidity(message);
    field.reportValidity();
  };
  field.oninput = () => field.setCustomValidity("");
  field.onchange = () => {
    const wanted = limits().with(end, typedNumber(field.value)),
      [low, high] = [wanted[0] ?? -Infinity, wanted[1] ?? Infinity];
    if (Number.isNaN(wanted[end])) return refuse("Type a number such as 1500 or 1.5, or nothing for no limit.");
    if (low > high) return refuse(`The lower limit, ${low}, is above the upper one, ${high}.`);
    const within = rangesOf(c).filter(([from, to]) => (from ?? -Infinity) <= high && (to ?? Infinity) >= low);
    const ranges = within.length ? structuredClone(within) : [[...wanted]];
    ranges.at(-end)[end] = wanted[end];
    setRanges(c, ranges);
    filtersChanged();
  };
  field.sync = () => {
    const limit = limits()[end];
    field.setCustomValidity("");
    field.value = limit === null ? "" : compact(limit);
    field.placeholder = compact(rounded(extent(c)[end], FEWEST_DIGITS));
  };
  return field;
}

// A box for each item. `checked()` gives the set of those that are on, and `change(items, on)` is told of a click.
function checklist(items, { text, checked, change, isLocked = () => false }) {
  const list = element("div", { className: "checklist" });
  const search = element("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search",
    hidden: items.length < SEARCHED_FROM,
  });
  const whole = element("div", {}, search, list);
  let boxes = [];
  whole.matches = () => items.filter((item) => text(item).toLowerCase().includes(search.value.toLowerCase()));
  whole.sync = () => {
    const on = checked();
    for (const [item, box] of boxes) Object.assign(box, { checked: on.has(item), disabled: isLocked(item) });
  };
  search.oninput = () => {
    const matches = whole.matches(),
      more = matches.length - MOST_LISTED;
    boxes = matches
      .slice(0, MOST_LISTED)
      .map((item) => [
        item,
        element("input", { type: "checkbox", onchange: ({ target }) => change([item], target.checked) }),
      ]);
    list.replaceChildren(...boxes.map(([item, box]) => element("label", {}, box, text(item))));
    if (more > 0) list.append(element("p", { className: "note" }, `Search to reach ${count(more)} more.`));
    whole.sync();
  };
  search.oninput();
  return whole;
}

// Calls `move` and `end` with each later event of the pointer that went down, wherever it goes.
function followPointer(down, { move, end }) {
  const target = down.currentTarget,
    stop = new AbortController();
  const listen = (type, handle) =>
    target.addEventListener(type, (event) => event.pointerId === down.pointerId && handle(event), {
      signal: stop.signal,
    });
  target.setPointerCapture(down.pointerId);
  listen("pointermove", move);
  for (const type of ["pointerup", "pointercancel"]) {
    listen(type, (event) => {
      stop.abort();
      end(event);
    });
  }
}
