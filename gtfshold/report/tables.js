// Tables that sort and filter.

/** Undo the packing by column. */
function unpack(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].codes.map((_, at) => {
    const row = {};
    for (const name of names) {
      const column = columns[name];
      row[name] = column.codes ? column.values[column.codes[at]] : column[at];
    }
    return row;
  });
}

function groupedBy(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(key(row))) groups.set(key(row), []);
    groups.get(key(row)).push(row);
  }
  return groups;
}

const naturally = new Intl.Collator("en", { numeric: true }).compare;

/**
 * Make a table, and give the function that fills it with rows.
 * A column has a `title` and a `value`; `show` formats a number, and `open` makes it a link.
 */
function makeTable(selector, name, columns, firstRows) {
  const root = d3.select(selector);
  const tools = root.append("div").attr("class", "tools");
  const filter = tools.append("input").attr("type", "search").attr("placeholder", "Filter").attr("aria-label", `Filter the ${name}`);
  const status = tools.append("span").attr("class", "note").attr("role", "status");
  const more = tools.append("button").attr("type", "button").text("Show more");
  const table = root.append("div").attr("class", "scroll").append("table").attr("aria-label", name);
  const heads = table.append("thead").append("tr").selectAll("th").data(columns).enter()
    .append("th").attr("scope", "col").classed("number", (column) => column.show);
  const body = table.append("tbody");
  let rows = [], sortedBy = null, sign = 1, most = firstRows;

  function text(column, row) {
    const value = column.value(row);
    return value === null ? "" : column.show ? column.show(value) : value;
  }

  function draw() {
    const words = filter.property("value").toLowerCase().split(/\s+/).filter(Boolean);
    const found = rows.filter((row) => {
      const line = words.length ? columns.map((column) => text(column, row)).join(" ").toLowerCase() : "";
      return words.every((word) => line.includes(word));
    });
    if (sortedBy) {
      const compare = sortedBy.show ? (one, other) => one - other : naturally;
      found.sort((one, other) => sign * compare(sortedBy.value(one), sortedBy.value(other)));
    }
    heads.attr("aria-sort", (column) => (column !== sortedBy ? null : sign > 0 ? "ascending" : "descending"));
    status.text(found.length ? `${whole(Math.min(most, found.length))} of ${whole(found.length)} ${name}` : `No ${name}`);
    more.property("hidden", found.length <= most);
    body.selectAll("tr").remove();
    for (const row of found.slice(0, most)) {
      const line = body.append("tr");
      for (const column of columns) {
        let cell = line.append("td").classed("number", column.show);
        if (column.open) cell = cell.append("button").attr("type", "button").attr("class", "link").on("click", () => column.open(row));
        cell.text(text(column, row));
      }
    }
  }

  heads.append("button").attr("type", "button").text((column) => column.title).on("click", (column) => {
    sign = column === sortedBy ? -sign : column.show ? -1 : 1;
    sortedBy = column;
    draw();
  });
  filter.on("input", draw);
  more.on("click", () => {
    most *= 4;
    draw();
  });
  return (newRows) => {
    [rows, most] = [newRows, firstRows];
    draw();
  };
}
