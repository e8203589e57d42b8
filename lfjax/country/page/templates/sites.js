"use strict";
const byId = id => document.getElementById(id);
const table = byId("sites"), body = table.tBodies[0], rows = [...body.rows], headers = [...table.tHead.rows[0].cells];
const [find, search, kind, more, shown, map, country] = ["find", "search", "kind", "more", "shown", "map", "country"].map(byId);
const plain = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const bare = text => plain(text).replace(/[^\p{L}\p{N}]|\p{Lm}/gu, "");
const nameOf = row => row.cells[0].textContent;
const names = new Map(rows.map(row => [row, bare(nameOf(row))]));
const marks = new Map([...map?.querySelectorAll("[data-site]") ?? []].map(mark => [mark.dataset.site, mark]));
const count = number => number.toLocaleString(document.documentElement.lang);
const PAGE = 100, MOST_FOUND = 5, MOST_RINGS = 30, FINGER = 24;
// `chosen` is a district's exact name, from the map. The tab keeps all this, by whatever link the reader returns.
const view = { words: "", kind: "", country: "", chosen: "", column: -1, sign: 1, limit: PAGE };
const KEPT = `lfjax ${location.pathname.replace(/[^/]*$/, "")}`;
try { Object.assign(view, JSON.parse(sessionStorage.getItem(KEPT))); } catch { /* a viewer of mail may forbid it */ }
if (![...kind.options].some(option => option.value === view.kind)) view.kind = "";  // the page was written again
if (![...country?.options ?? []].some(option => option.value === view.country)) view.country = "";
const countryOf = row => row.lastElementChild.previousElementSibling.textContent;
for (const row of rows) delete row.dataset.later;
let ordered = rows;

function line(row) {
  const item = document.createElement("li"), caption = marks.get(nameOf(row))?.textContent;
  const rest = caption?.slice(nameOf(row).length) ?? ` – ${row.cells[1].textContent}`;
  item.className = `key ${row.classList[0]}`;
  item.append(row.cells[0].firstChild.cloneNode(true), rest);
  return item;
}

function ring(mark) {
  const circle = document.createElementNS(map.namespaceURI, "circle");
  for (const [key, value] of [["cx", mark.dataset.x], ["cy", mark.dataset.y], ["r", 44]]) circle.setAttribute(key, value);
  return circle;
}

function show() {
  const words = bare(view.words), isNamed = Boolean(view.chosen || words);
  const named = ordered.filter(row => view.chosen ? nameOf(row) === view.chosen : names.get(row).includes(words));
  const matches = named.filter(row => (!view.kind || row.classList.contains(view.kind)) && (!view.country || countryOf(row) === view.country));
  for (const input of [find, search]) if (input.value !== view.words) input.value = view.words;
  kind.value = view.kind;
  if (country) country.value = view.country;
  body.replaceChildren(...matches.slice(0, view.limit));
  more.hidden = matches.length <= view.limit;
  shown.textContent = shown.dataset.text
    .replace("{shown}", count(Math.min(view.limit, matches.length))).replace("{total}", count(matches.length));
  const filter = [isNamed && view.words, view.kind && kind.selectedOptions[0].text, view.country].filter(Boolean);
  byId("filtered").textContent = filter.length ? `${byId("filtered").dataset.text} ${filter.join(" + ")} (${count(matches.length)} / ${count(rows.length)})` : "";
  byId("found").replaceChildren(...isNamed ? named.slice(0, MOST_FOUND).map(line) : []);
  byId("none-found").hidden = !isNamed || named.length > 0;
  if (map) {
    const found = new Set(filter.length ? matches.map(row => marks.get(nameOf(row))).filter(Boolean) : []);
    for (const mark of marks.values()) mark.classList.toggle("found", found.has(mark));
    map.classList.toggle("filtered", filter.length > 0);
    byId("rings").replaceChildren(...isNamed && found.size <= MOST_RINGS ? [...found].map(ring) : []);
    byId("picked").replaceChildren(...isNamed && named.length === 1 ? named.map(line) : []);
  }
}

function change(changes) {
  Object.assign(view, changes);
  show();
  try { sessionStorage.setItem(KEPT, JSON.stringify(view)); } catch { /* a viewer of mail may forbid it */ }
}

function sort() {
  const header = headers[view.column];
  if (!header) return;
  for (const other of headers) other.ariaSort = null;
  header.ariaSort = view.sign > 0 ? "ascending" : "descending";
  const keys = new Map(rows.map(row => {
    const cell = row.cells[view.column];
    return [row, "text" in header.dataset ? plain(cell.textContent) : parseFloat(cell.dataset.key)];
  }));
  const order = (a, b) => (Number.isNaN(a) - Number.isNaN(b)) || view.sign * ((a > b) - (a < b));
  ordered = [...rows].sort((a, b) => order(keys.get(a), keys.get(b)));
}

function choose(mark) {
  const name = mark && mark.dataset.site !== view.chosen ? mark.dataset.site : "";
  change({ words: name, chosen: name, kind: "", country: "" });
}

// The mark whose offset from a point scores least, among those that score under `most`.
function nearest(x, y, score, most = Infinity) {
  let best;
  for (const mark of marks.values()) {
    const own = score(mark.dataset.x - x, mark.dataset.y - y, mark);
    if (own < most) [best, most] = [mark, own];
  }
  return best;
}

headers.forEach((header, column) => header.addEventListener("click", () => {
  Object.assign(view, { column, sign: view.column === column ? -view.sign : 1 });
  sort();
  change({});
}));
for (const input of [find, search]) input.addEventListener("input", () => change({ words: input.value, chosen: "", limit: PAGE }));
kind.addEventListener("input", () => change({ kind: kind.value, limit: PAGE }));
country?.addEventListener("input", () => change({ country: country.value, limit: PAGE }));
for (const link of document.querySelectorAll("a[data-country]")) link.addEventListener("click", () => {
  change({ country: link.dataset.country, kind: "", words: "", chosen: "", limit: PAGE });
});
more.addEventListener("click", () => change({ limit: 5 * view.limit }));
for (const button of document.querySelectorAll("[data-filter]")) button.addEventListener("click", () => {
  change({ kind: button.dataset.filter, country: "", words: "", chosen: "", limit: PAGE });
  byId("districts").scrollIntoView();
  kind.focus({ preventScroll: true });
});

if (map) {
  const every = [...marks.values()];
  let current = every.at(-1);  // the most pressing, and the map's one stop for Tab
  current.tabIndex = 0;
  map.addEventListener("click", event => {
    const toMap = map.getScreenCTM().inverse(), at = new DOMPoint(event.clientX, event.clientY).matrixTransform(toMap);
    choose(event.target.dataset.site ? event.target : nearest(at.x, at.y, (x, y) => Math.hypot(x, y), FINGER * toMap.a));
  });
  for (const mark of every) mark.addEventListener("focus", () => {
    current.tabIndex = -1;
    (current = mark).tabIndex = 0;
    byId("focused").replaceChildren(ring(mark));
    byId("picked").replaceChildren(line(rows.find(row => nameOf(row) === mark.dataset.site)));
  });
  map.addEventListener("keydown", event => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const step = { PageDown: -1, PageUp: 1 }[event.key];  // in the table's order, which misses none
    if (way) nearest(current.dataset.x, current.dataset.y, (x, y) => {
      const ahead = x * way[0] + y * way[1];
      return ahead > 0 ? ahead + 2 * Math.abs(x * way[1] + y * way[0]) : Infinity;
    })?.focus();
    else if (step) every.at((every.indexOf(current) + step) % every.length).focus();
    else if (event.key === "Enter" || event.key === " ") choose(current);
    else if (event.key === "Escape") choose();
    else return;
    event.preventDefault();
  });
}
addEventListener("beforeprint", () => { view.limit = rows.length; show(); });
for (const control of document.querySelectorAll(".scripted")) control.hidden = false;
sort();
show();
