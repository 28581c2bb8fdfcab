// The least .xlsx file that holds one sheet (ECMA-376). Its text cells are never formulas, and keep their zeros.
const WORKBOOK_COLUMNS = 16384,
  WORKBOOK_ROWS = 1048576;
const SCHEMAS = "http://schemas.openxmlformats.org",
  SHEET_TYPES = "application/vnd.openxmlformats-officedocument.spreadsheetml";

// XML cannot hold most control characters, for which the format has _xHHHH_.
function xmlText(text) {
  const coded = (mark) => `_x${mark.charCodeAt(0).toString(16).padStart(4, "0").toUpperCase()}_`;
  const valid = text.replace(/_(?=x[0-9a-f]{4}_)|[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/gi, coded);
  return valid.replace(/[&<>\r]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

const columnLetters = (i) =>
  (i >= 26 ? columnLetters(Math.floor(i / 26) - 1) : "") + String.fromCharCode(65 + (i % 26));

function workbookCell(value, isPercent, place) {
  if (value === null) return "";
  if (!Number.isFinite(value))
    return `<c r="${place}" t="inlineStr"><is><t xml:space="preserve">${xmlText(String(value))}</t></is></c>`;
  if (!isPercent) return `<c r="${place}"><v>${value}</v></c>`;
  // Dividing by 100 would change the last digits.
  const [digits, exponent] = value.toExponential().split("e");
  return `<c r="${place}" s="1"><v>${Number(`${digits}e${exponent - 2}`)}</v></c>`;
}

// `rows` hold numbers, text and null. `percents` marks the columns whose numbers are per cent.
function workbook(rows, percents) {
  const main = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`,
    relations = `${SCHEMAS}/officeDocument/2006/relationships`;
  const links = (...pairs) => {
    const link = ([type, target], i) => `<Relationship Id="r${i}" Type="${relations}/${type}" Target="${target}"/>`;
    return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${pairs.map(link).join("")}</Relationships>`;
  };
  const part = (name, type) => `<Override PartName="/xl/${name}.xml" ContentType="${SHEET_TYPES}.${type}+xml"/>`;
  const row = (values, r) =>
    `<row r="${r + 1}">${values.map((value, i) => workbookCell(value, percents[i], columnLetters(i) + (r + 1))).join("")}</row>`;
  return zipped({
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types">
      <Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
      ${part("workbook", "sheet.main")}${part("worksheets/sheet1", "worksheet")}${part("styles", "styles")}</Types>`,
    "_rels/.rels": links(["officeDocument", "xl/workbook.xml"]),
    "xl/_rels/workbook.xml.rels": links(["worksheet", "worksheets/sheet1.xml"], ["styles", "styles.xml"]),
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${relations}"><sheets><sheet name="Designs" sheetId="1" r:id="r0"/></sheets></workbook>`,
    "xl/styles.xml": `<styleSheet ${main}><fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>
      <fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
      <borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>
      <cellXfs><xf xfId="0"/><xf xfId="0" numFmtId="10" applyNumberFormat="1"/></cellXfs>
      <cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`,
    "xl/worksheets/sheet1.xml": `<worksheet ${main}><sheetData>${rows.map(row).join("")}</sheetData></worksheet>`,
  });
}

const CRC_TABLE = Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});
const crc32 = (bytes) => ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8), -1);
const littleEndian = (size, ...numbers) =>
  numbers.flatMap((n) => Array.from({ length: size }, (_, i) => (n >>> (8 * i)) & 255));

// A zip archive without compression (PKWARE's APPNOTE, 4.3), as the parts of a Blob.
function zipped(files) {
  const VERSION = 20,
    FIRST_DATE = 33,
    entries = [],
    directory = [];
  let offset = 0;
  for (const [path, text] of Object.entries(files)) {
    const [name, content] = [path, text].map((one) => new TextEncoder().encode(one));
    const shared = [
      ...littleEndian(2, VERSION, 0, 0, 0, FIRST_DATE),
      ...littleEndian(4, crc32(content), content.length, content.length),
      ...littleEndian(2, name.length, 0),
    ];
    const header = Uint8Array.from([...littleEndian(4, 0x04034b50), ...shared, ...name]);
    entries.push(header, content);
    directory.push(
      ...littleEndian(4, 0x02014b50),
      ...littleEndian(2, VERSION),
      ...shared,
      ...littleEndian(2, 0, 0, 0),
      ...littleEndian(4, 0, offset),
      ...name,
    );
    offset += header.length + content.length;
  }
  const n = Object.keys(files).length;
  const end = [
    ...littleEndian(4, 0x06054b50),
    ...littleEndian(2, 0, 0, n, n),
    ...littleEndian(4, directory.length, offset),
    ...littleEndian(2, 0),
  ];
  return [...entries, Uint8Array.from([...directory, ...end])];
}
