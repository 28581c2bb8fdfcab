// The table of the selected designs, a page at a time, and the comparison of the pinned ones.
const PAGE_ROWS = 100,
  MOST_SHOWN_COLUMNS = 60,
  MOST_COMPARED_COLUMNS = 500,
  MOST_SORT_KEYS = 4,
  UNWRAPPED_LETTERS = 30;
let pageIndex = 0,
  headings = new Map(),
  drawnRows = "";

// The first columns, and any other that the user has chosen.
function listedColumns(most) {
  const chosen = [...choice.axes, ...filteredColumns(), ...choice.sort.map(({ column }) => column)];
  const own = [...allColumns.slice(0, most), ...chosen].filter((c) => c < ROW_COLUMN && !errorColumns.has(c));
  return [...allColumns.slice(ROW_COLUMN), ...new Set([...leadingColumns, ...own.sort((a, b) => a - b)])];
}

const wrappedIfLong = (text) => (text.length > UNWRAPPED_LETTERS ? element("div", { className: "long" }, text) : text);

function cell(c, design) {
  if (c === FRONT_COLUMN) {
    const front = data.front[design];
    return element("td", { className: "text", title: labels[front] }, swatch(COLOURS[front], "●"), shortLabels[front]);
  }
  const { isText, values } = columns[c];
  return element(
    "td",
    { className: isText ? "text" : "", title: values[design] ?? "" },
    wrappedIfLong(shown(c, design)),
  );
}

// A click sorts by a column, and the earlier keys then break its ties. With Shift, the column breaks theirs.
function sortBy(c, asLastKey) {
  const own = choice.sort.find(({ column }) => column === c),
    others = choice.sort.filter((key) => key !== own);
  const key = own ?? { column: c, sign: maximize[c] ? -1 : 1 };
  if (own && (asLastKey || own === choice.sort[0])) own.sign = -own.sign;
  else if (asLastKey) choice.sort = [...others.slice(0, MOST_SORT_KEYS - 1), key];
  else choice.sort = [key, ...others.slice(0, MOST_SORT_KEYS - 1)];
  orderChanged();
}

// Headings and rows are made anew only if they change, so that the focus stays.
function drawHeadings(listed) {
  if (String(listed) !== String([...headings.keys()])) {
    const made = (c) => {
      const name = c === ROW_COLUMN ? "row" : heading(c);
      const button = element("button", { onclick: ({ shiftKey }) => sortBy(c, shiftKey) }, name);
      button.classList.toggle("long", name.length > UNWRAPPED_LETTERS);
      return element("th", { scope: "col", className: columns[c].isText || c === ROW_COLUMN ? "text" : "" }, button);
    };
    headings = new Map(listed.map((c) => [c, made(c)]));
    $("table").tHead.replaceChildren(element("tr", {}, ...headings.values()));
  }
  for (const [c, head] of headings) {
    const rank = choice.sort.findIndex(({ column }) => column === c),
      isRising = choice.sort[rank]?.sign > 0;
    head.firstChild.dataset.sort = rank < 0 ? "" : ` ${isRising ? "▴" : "▾"}${choice.sort.length > 1 ? rank + 1 : ""}`;
    if (rank === 0) head.setAttribute("aria-sort", isRising ? "ascending" : "descending");
    else head.removeAttribute("aria-sort");
  }
}

function tableRow(design, listed) {
  const onchange = () => {
    togglePin(design);
    viewChanged();
  };
  const box = element("input", { type: "checkbox", "aria-label": `Pin ${designLabel(design)}`, onchange });
  const star = isKnee(design)
    ? [
        " ",
        element(
          "span",
          { title: "knee", style: `color: ${hasSeveralFronts ? frontColour(design) : "var(--knee)"}` },
          "★",
        ),
      ]
    : [];
  const first = element("th", { scope: "row" }, element("label", {}, box, String(rowOf(design)), ...star));
  const row = element("tr", {}, first, ...listed.slice(1).map((c) => cell(c, design)));
  if (isKnee(design)) row.className = "knee";
  if (isDominated(design)) Object.assign(row, { className: "dominated", title: "dominated" });
  return row;
}

function drawTable() {
  const listed = listedColumns(MOST_SHOWN_COLUMNS),
    pages = Math.ceil(selected.length / PAGE_ROWS),
    body = $("table").tBodies[0];
  pageIndex = Math.max(0, Math.min(pageIndex, pages - 1));
  drawHeadings(listed);
  const designs = sorted(selected).slice(pageIndex * PAGE_ROWS, (pageIndex + 1) * PAGE_ROWS);
  const wanted = JSON.stringify([designs, listed]);
  if (wanted !== drawnRows) body.replaceChildren(...designs.map((design) => tableRow(design, listed)));
  drawnRows = wanted;
  body.querySelectorAll("input").forEach((box, i) => (box.checked = Boolean(pinOf(designs[i]))));

  const isCut = listed.length + errorColumns.size < columns.length;
  const cut = isCut ? ` The Filters menu adds more of the ${count(ROW_COLUMN)} columns.` : "";
  $("listed").textContent = `Tick to pin, and click names to sort.${cut}`;
  $("unsort").hidden = !choice.sort.length;
  $("pages").hidden = pages < 2;
  Object.assign($("page"), { value: pageIndex + 1, max: pages });
  $("last-page").textContent = `of ${count(pages)}`;
}

function turnTo(index) {
  pageIndex = Number.isInteger(index) ? index : pageIndex;
  drawTable();
  $("table").parentElement.scrollTop = 0;
}

function pinHeading(pin, place) {
  const onclick = () => {
    togglePin(pin.design);
    viewChanged();
    const buttons = $("pinned").querySelectorAll(".remove");
    (buttons[place] ?? buttons[place - 1] ?? headings.get(ROW_COLUMN).firstChild).focus();
  };
  const label = withStar(pin.design, designLabel(pin.design));
  const name = element("input", {
    value: pin.name,
    placeholder: "Name it",
    maxLength: 40,
    "aria-label": `Name of ${label}`,
  });
  name.onchange = () => {
    pin.name = name.value.trim();
    pinNameChanged();
  };
  const unpin = element("button", { className: "remove", "aria-label": `Unpin ${label}`, onclick }, "✕");
  return element("th", { scope: "col" }, element("div", {}, swatch(frontColour(pin.design), "◉"), label), name, unpin);
}

function drawPinned() {
  const designs = choice.pins.map(({ design }) => design);
  $("comparison").hidden = !designs.length;
  const body = element("tbody");
  const compared = listedColumns(MOST_COMPARED_COLUMNS).filter((c) => c < ROW_COLUMN);
  $("uncompared").textContent =
    compared.length + errorColumns.size < ROW_COLUMN
      ? `These are ${count(compared.length)} columns; the export has all.`
      : "";
  for (const c of designs.length ? compared : []) {
    const cells = designs.map((design) => Object.assign(cell(c, design), { className: "" }));
    if (c < maximize.length) {
      const values = designs.map((design) => columns[c].values[design]),
        best = (maximize[c] ? Math.max : Math.min)(...values);
      cells.forEach((one, i) => one.classList.toggle("best", values[i] === best));
    }
    body.append(element("tr", {}, element("th", { scope: "row" }, wrappedIfLong(heading(c))), ...cells));
  }
  $("pinned").replaceChildren(
    element("thead", {}, element("tr", {}, element("td"), ...choice.pins.map(pinHeading))),
    body,
  );
}

function setUpTable() {
  $("previous").onclick = () => turnTo(pageIndex - 1);
  $("next").onclick = () => turnTo(pageIndex + 1);
  $("page").onchange = () => turnTo($("page").valueAsNumber - 1);
  $("unsort").onclick = () => {
    choice.sort = [];
    orderChanged();
    headings.get(ROW_COLUMN).firstChild.focus();
  };
}
