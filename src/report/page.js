"use strict";
// Sorts, filters and pages the tables. Only one page of rows is ever in the document, and values
// reach it only as text.

function format(value, digits) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value) && Math.abs(value) < 1e15) return String(value);
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e-4 && size < 1e7 ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

// How many characters of a number stand right of its units, which is where a column lines up.
function afterUnits(text) {
  return text.replace(/^[^.e]*/, "").length;
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function enliven(box) {
  const { page, digits, columns } = JSON.parse(box.querySelector("script").textContent);
  const heads = [...box.querySelectorAll("th")];
  const order = (columns[0] ?? []).map((_, row) => row);
  const filter = element("input", { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  const back = element("button", { textContent: "Previous" });
  const on = element("button", { textContent: "Next" });
  const place = element("span", { className: "muted", role: "status" });
  let shown = order;
  let first = 0;
  let lines;

  function draw() {
    const visible = shown.slice(first, first + page);
    const rows = visible.map(() => element("tr"));
    columns.forEach((values, column) => {
      const { className } = heads[column];
      const texts = visible.map((row) => format(values[row], digits));
      const tails = texts.map((text) => (className === "n" ? afterUnits(text) : 0));
      const longest = Math.max(...tails);
      visible.forEach((row, line) => {
        const cell = element("td", { className, textContent: texts[line] });
        if (tails[line] < longest) cell.style.setProperty("--pad", longest - tails[line]);
        if (typeof values[row] === "number") cell.title = values[row];
        rows[line].append(cell);
      });
    });
    box.querySelector("tbody").replaceChildren(...rows);
    place.textContent = rows.length ? `${first + 1}–${first + rows.length} of ${shown.length}` : "No rows";
    back.disabled = first === 0;
    on.disabled = first + page >= shown.length;
  }

  function select() {
    const wanted = filter.value.trim().toLowerCase();
    if (wanted) {
      lines ??= columns[0].map((_, row) => columns.map((c) => format(c[row], digits)).join("\t").toLowerCase());
    }
    shown = wanted ? order.filter((row) => lines[row].includes(wanted)) : order;
    first = 0;
    draw();
  }

  function sortBy(column) {
    const sign = heads[column].ariaSort === "ascending" ? -1 : 1;
    const values = columns[column];
    const collator = new Intl.Collator("en", { numeric: true });
    const compare = heads[column].className === "n" ? (a, b) => a - b : collator.compare;
    // Empty cells go last in either direction.
    order.sort((a, b) =>
      values[a] === null || values[b] === null
        ? (values[a] === null) - (values[b] === null)
        : sign * compare(values[a], values[b]),
    );
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
    select();
  }

  heads.forEach((head, column) => {
    head.replaceChildren(element("button", { textContent: head.textContent }));
    head.onclick = () => sortBy(column);
  });
  const turn = (rows) => () => {
    first += rows;
    draw();
  };
  back.onclick = turn(-page);
  on.onclick = turn(page);
  filter.oninput = select;
  if (order.length > page) {
    const controls = element("div", { className: "controls" });
    controls.append(filter, back, on, place);
    box.querySelector(".scroll").before(controls);
  }
  draw();
}

for (const box of document.querySelectorAll("details.table")) {
  if (box.open) enliven(box);
  else box.addEventListener("toggle", () => enliven(box), { once: true });
}
