// Reading the page's data, which packing.py wrote.

/** Turn packed columns into a list of rows. */
function unpack(columns) {
  const cells = Object.entries(columns).map(([name, column]) => [
    name,
    column.codes ? column.codes.map((code) => column.values[code]) : column,
  ]);
  return cells[0][1].map((_, at) => {
    const row = {};
    for (const [name, values] of cells) row[name] = values[at];
    return row;
  });
}

/** Put a packed sentence together again. */
const sentenceFrom = (phrases, codes) => codes.map((code) => phrases[code]).join("");

function groupedBy(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const greatest = (rows, value) => rows.reduce((best, row) => (value(row) > value(best) ? row : best));
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const data = JSON.parse(byId("data").textContent);
