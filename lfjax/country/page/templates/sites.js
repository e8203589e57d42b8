"use strict";
const table = document.getElementById("sites"), body = table.tBodies[0], rows = [...body.rows];
const [search, kind, more, shown] = ["search", "kind", "more", "shown"].map(id => document.getElementById(id));
const plain = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const names = new Map(rows.map(row => [row, plain(row.cells[0].textContent)]));
const count = number => number.toLocaleString(document.documentElement.lang);
const PAGE = 100;
let limit = PAGE, chosen = "";  // on the map

function show() {
  const words = plain(search.value.trim());
  const matches = rows.filter(row => (chosen ? row.cells[0].textContent === chosen : names.get(row).includes(words))
    && (!kind.value || row.classList.contains(kind.value)));
  body.replaceChildren(...matches.slice(0, limit));
  more.hidden = matches.length <= limit;
  shown.textContent = shown.dataset.text
    .replace("{shown}", count(Math.min(limit, matches.length))).replace("{total}", count(matches.length));
}

function sortBy(header) {
  const column = header.cellIndex, sign = header.ariaSort === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const keys = new Map(rows.map(row => {
    const cell = row.cells[column];
    return [row, "text" in header.dataset ? plain(cell.textContent) : parseFloat(cell.dataset.key)];
  }));
  const order = (a, b) => (Number.isNaN(a) - Number.isNaN(b)) || sign * ((a > b) - (a < b));
  rows.sort((a, b) => order(keys.get(a), keys.get(b)));
  show();
}

for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
for (const input of [search, kind]) input.addEventListener("input", () => { limit = PAGE; chosen = ""; show(); });
more.addEventListener("click", () => { limit *= 5; show(); });
document.getElementById("map")?.addEventListener("click", event => {
  if (!event.target.dataset.site) return;
  search.value = chosen = event.target.dataset.site;
  kind.value = "";
  show();
  search.scrollIntoView();
});
addEventListener("beforeprint", () => { limit = Infinity; show(); });
document.getElementById("controls").hidden = false;
show();
