"use strict";
// Text from the input reaches the page only through textContent and attributes.

function make(tag, className, text) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  if (text !== undefined) element.textContent = text;
  return element;
}

function formatSize(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; bytes >= 1024 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${bytes.toFixed(unit > 0 && bytes < 9.95 ? 1 : 0)} ${units[unit]}`;
}

function formatKeys(count) {
  return `${count.toLocaleString("en-US")} ${count === 1 ? "key" : "keys"}`;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const column = heading.cellIndex;
  const order = heading.getAttribute("aria-sort");
  const descending = order ? order === "ascending" : heading.classList.contains("right");
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = (descending ? [second, first] : [first, second]).map((row) => row.cells[column]);
    if (a.dataset.value !== undefined) return a.dataset.value - b.dataset.value;
    return a.textContent.localeCompare(b.textContent, "en", { numeric: true });
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  body.append(...rows);
}

// Divides a box among weights in falling order. Each strip along the shorter
// side grows for as long as that makes its tiles more nearly square.
function squarify(weights, { x, y, width, height }) {
  const scale = (width * height) / weights.reduce((sum, weight) => sum + weight, 0);
  const areas = weights.map((weight) => weight * scale);
  const boxes = [];
  for (let first = 0; first < areas.length; ) {
    const side = Math.min(width, height);
    const worst = (last, sum) => Math.max((side ** 2 * areas[first]) / sum ** 2, sum ** 2 / (side ** 2 * areas[last]));
    let end = first + 1;
    let sum = areas[first];
    while (end < areas.length && worst(end, sum + areas[end]) <= worst(end - 1, sum)) sum += areas[end++];
    const thickness = sum / side;
    const upright = width >= height;
    for (let along = 0; first < end; first++) {
      const length = areas[first] / thickness;
      boxes.push(upright ? { x, y: y + along, width: thickness, height: length } : { x: x + along, y, width: length, height: thickness });
      along += length;
    }
    if (upright) [x, width] = [x + thickness, width - thickness];
    else [y, height] = [y + thickness, height - thickness];
  }
  return boxes;
}

const hues = [255, 160, 65, 310, 200, 20, 120, 285, 95, 345];
const captionHeight = 24;

class Treemap {
  constructor(root) {
    this.view = document.getElementById("treemap");
    this.trail = document.getElementById("trail");
    this.detail = document.getElementById("detail");
    this.root = root;
    this.path = [root];
    this.measure = document.querySelector("#measure :checked").value;
    this.tiles = new Map();

    const section = document.getElementById("prefixes");
    section.hidden = false;
    section.addEventListener("keydown", (event) => this.onKey(event));
    document.getElementById("measure").addEventListener("change", (event) => {
      this.measure = event.target.value;
      this.draw();
    });
    this.view.addEventListener("mouseleave", () => this.describe(this.path.at(-1)));
    window.addEventListener("resize", () => this.view.clientWidth !== this.width && this.draw());
    this.draw();
  }

  // Pairs the children of a node with their boxes, but for those too small to see.
  layOut(node, box) {
    const children = node.children.filter((child) => child[this.measure] > 0).sort((a, b) => b[this.measure] - a[this.measure]);
    const boxes = squarify(children.map((child) => child[this.measure]), box);
    return children.map((child, i) => [child, boxes[i]]).filter(([, { width, height }]) => width >= 3 && height >= 3);
  }

  draw() {
    const node = this.path.at(-1);
    this.width = this.view.clientWidth;
    const placed = this.layOut(node, { x: 0, y: 0, width: this.width, height: this.view.clientHeight });
    const firstHue = this.path.length > 1 ? this.root.children.indexOf(this.path[1]) : 0;
    const hueOf = (child) => hues[(firstHue + node.children.indexOf(child)) % hues.length];
    this.tiles = new Map(placed.map(([child, box]) => [child, this.tile(child, box, hueOf(child))]));
    this.view.replaceChildren(...this.tiles.values());
    this.trail.replaceChildren(...this.path.map((step, depth) => this.crumb(step, depth)));
    this.describe(node);
  }

  tile(node, box, hue) {
    const nests = node.children && box.width > 70 && box.height > 2.5 * captionHeight;
    const tile = this.box(make("button", node.children ? "tile zooms" : "tile"), node, box, !nests);
    tile.style.setProperty("--hue", hue);
    tile.setAttribute("aria-label", this.summary(node));
    tile.addEventListener("click", () => node.children && this.zoom([...this.path, node]));
    tile.addEventListener("focus", () => this.describe(node));
    if (nests) {
      const room = { x: 3, y: captionHeight, width: box.width - 8, height: box.height - captionHeight - 5 };
      tile.append(...this.layOut(node, room).map(([child, inner]) => this.box(make("span", "inner"), child, inner, true)));
    }
    return tile;
  }

  box(element, node, { x, y, width, height }, mayStack) {
    Object.assign(element.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` });
    if (width > 34 && height > captionHeight) {
      const caption = make("span", mayStack && height > 42 ? "caption stacked" : "caption");
      const amount = this.measure === "keys" ? formatKeys(node.keys) : formatSize(node[this.measure]);
      caption.append(make("b", "", element.className === "inner" ? node.short : node.label));
      if (width > (caption.classList.contains("stacked") ? 62 : 130)) caption.append(make("span", "", amount));
      element.append(caption);
    }
    element.addEventListener("mouseover", (event) => {
      event.stopPropagation();
      this.describe(node);
    });
    return element;
  }

  crumb(node, depth) {
    const crumb = make("button", "", node.label);
    if (depth === this.path.length - 1) crumb.setAttribute("aria-current", "location");
    crumb.addEventListener("click", () => this.zoom(this.path.slice(0, depth + 1)));
    return crumb;
  }

  // The focus goes to the tile that was left, or else to the first.
  zoom(path) {
    const left = this.path[path.length];
    this.path = path;
    this.draw();
    (this.tiles.get(left) ?? this.view.firstElementChild)?.focus({ preventScroll: true });
  }

  onKey(event) {
    const focused = document.activeElement;
    const steps = { ArrowRight: "next", ArrowDown: "next", ArrowLeft: "previous", ArrowUp: "previous" };
    if (event.key === "Escape" && this.path.length > 1) {
      this.zoom(this.path.slice(0, -1));
    } else if (steps[event.key] && focused.parentElement === this.view) {
      focused[`${steps[event.key]}ElementSibling`]?.focus();
      event.preventDefault();
    }
  }

  summary(node) {
    const share = ((100 * node.bytes) / Math.max(this.root.bytes, 1)).toFixed(1);
    return `${node.label}: ${formatKeys(node.keys)}, ${formatSize(node.bytes)} (${share}%), ` +
      `about ${formatSize(node.memory)} in memory, ${node.forever.toLocaleString("en-US")} without a deadline`;
  }

  describe(node) {
    this.detail.textContent = this.summary(node);
  }
}

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
const tree = document.getElementById("tree");
if (tree) new Treemap(JSON.parse(tree.textContent));
