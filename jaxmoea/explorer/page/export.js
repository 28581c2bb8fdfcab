// What leaves the page: designs as a table, and the page itself with its choice.
// The document before anything is drawn in it.
const blankPage = document.documentElement.cloneNode(true);

function download(name, type, parts) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// As `csv_text` does. An apostrophe that is there already gets another, or it would be read as ours.
const safeText = (text) => (/^([\t\r\n']|\s*[-=+@＝＋－＠])/.test(text) ? `'${text}` : text);

// The columns of an export, with `value(design)`, and `escape(text)` for a CSV file. Ours come last, as extras do.
function exportedColumns(designs) {
  const own = columns.map((column) => {
    const escaped = new Map(column.escaped);
    return { ...column, value: (design) => column.values[design], escape: (text) => escaped.get(text) ?? text };
  });
  const mark = (name, value) => ({ name, nameCell: name, value, escape: safeText });
  own.push(mark(data.marks.pinned, (design) => (pinOf(design) ? pinOf(design).name || "yes" : null)));
  if (designs.some(isDominated)) own.push(mark(data.marks.dominated, (design) => (isDominated(design) ? "yes" : null)));
  return own;
}

const hasUnitRow = columns.some((column) => column.unitCell);

// In the dialect of the source, as `Dialect` writes it in Python.
function csvFile(designs) {
  const { separator, mark } = data.dialect,
    own = exportedColumns(designs);
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const cell = ({ value, escape, isPercent }, design) => {
    const one = value(design);
    if (typeof one !== "number") return one === null ? "" : quoted(escape(one));
    const couldBeThousands = separator + mark !== ",." && /^-?[1-9]\d{0,2}\.\d{3}$/.test(one);
    const text = `${String(one).replace(".", mark)}${couldBeThousands ? "0" : ""}${isPercent ? "%" : ""}`;
    return separator === mark ? quoted(text) : text;
  };
  const rows = [own.map(({ nameCell }) => quoted(nameCell))];
  if (hasUnitRow) rows.push(own.map(({ unitCell }) => quoted(unitCell ?? "")));
  for (const design of designs) rows.push(own.map((column) => cell(column, design)));
  const text = rows.map((row) => `${row.join(separator)}\r\n`).join("");
  // Excel splits at tabs only in UTF-16, and without a byte order mark garbles whatever is not ASCII.
  if (separator === "\t") return [Uint16Array.from(`\ufeff${text}`.split(""), (unit) => unit.charCodeAt(0))];
  return [/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text];
}

function workbookFile(designs) {
  const own = exportedColumns(designs),
    rows = [own.map(({ name }) => name)];
  if (hasUnitRow) rows.push(own.map(({ unit, unitCell }) => (unitCell ? unit : null)));
  for (const design of designs) rows.push(own.map(({ value }) => value(design)));
  return workbook(
    rows,
    own.map(({ isPercent }) => isPercent),
  );
}

function exportDesigns(name, designs) {
  if ($("format").value === "csv") download(`${name}.csv`, "text/csv", csvFile(designs));
  else download(`${name}.xlsx`, `${SHEET_TYPES}.sheet`, workbookFile(designs));
}

// Under a new key, so that the file opens with this choice even where another was made on the original.
function savePage() {
  const copy = blankPage.cloneNode(true),
    key = crypto.getRandomValues(new Uint32Array(3)).join("-");
  for (const added of copy.querySelectorAll("style:not(#style), link[rel=stylesheet]")) added.remove();
  copy.querySelector("#start").textContent = JSON.stringify({ key, choice }).replaceAll("<", "\\u003c");
  download("choice.html", "text/html", ["<!doctype html>\n", copy.outerHTML]);
}

function setUpExports() {
  const fitsWorkbook = columns.length + 2 <= WORKBOOK_COLUMNS && allDesigns.length + 2 <= WORKBOOK_ROWS;
  $("format").options[1].disabled = !fitsWorkbook;
  $("format").value = data.dialect.is_workbook && fitsWorkbook ? "xlsx" : "csv";
  $("export").onclick = () => exportDesigns("selection", sorted(selected));
  $("export-pins").onclick = () =>
    exportDesigns(
      "pins",
      choice.pins.map(({ design }) => design),
    );
  $("save").onclick = savePage;
}
