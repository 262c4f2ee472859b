// Tables that sort and filter.

/**
 * Make a table, and give the function that fills it with rows.
 * A column has a `title` and a `value`; `show` formats a number, and `open` makes it a link.
 */
function makeTable(id, name, columns, firstRows) {
  let rows = [], sortedBy = null, sign = 1, most = firstRows;
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": `Filter the ${name}`, oninput: draw });
  const status = html("span", { class: "note", role: "status" });
  const more = button({ onclick: showMore }, "Show more");
  const heads = columns.map((column) =>
    html("th", { scope: "col", class: alignment(column) }, button({ onclick: () => sortBy(column) }, column.title)));
  const body = html("tbody");
  refill(byId(id),
    html("div", { class: "tools" }, filter, status, more),
    html("div", { class: "scroll" }, html("table", { "aria-label": name }, html("thead", {}, html("tr", {}, heads)), body)));

  function draw() {
    const found = matching(rows, columns, filter.value);
    if (sortedBy) {
      const compare = sortedBy.show ? (one, other) => one - other : naturally;
      found.sort((one, other) => sign * compare(sortedBy.value(one), sortedBy.value(other)));
    }
    status.textContent = found.length ? `${whole(Math.min(most, found.length))} of ${whole(found.length)} ${name}` : `No ${name}`;
    more.hidden = found.length <= most;
    refill(body, found.slice(0, most).map((row) => html("tr", {}, columns.map((column) => tableCell(column, row)))));
  }

  function sortBy(column) {
    const firstSign = column.show ? -1 : 1; // Numbers start with the greatest.
    sign = column === sortedBy ? -sign : firstSign;
    sortedBy = column;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[columns.indexOf(column)].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    draw();
  }

  function showMore() {
    most *= 4;
    draw();
  }

  return (newRows) => {
    [rows, most] = [newRows, firstRows];
    draw();
  };
}

const alignment = (column) => (column.show ? "number" : null);

function cellText(column, row) {
  const value = column.value(row);
  if (value === null) return "";
  return column.show ? column.show(value) : value;
}

function tableCell(column, row) {
  const text = cellText(column, row);
  return html("td", { class: alignment(column) }, column.open ? button({ class: "link", onclick: () => column.open(row) }, text) : text);
}

/** Give the rows that show every word typed. */
function matching(rows, columns, typed) {
  const words = typed.toLowerCase().split(/\s+/).filter(Boolean);
  if (!words.length) return [...rows];
  return rows.filter((row) => {
    const line = columns.map((column) => cellText(column, row)).join(" ").toLowerCase();
    return words.every((word) => line.includes(word));
  });
}
