// Areas that are drawn, moved and reshaped over a camera's picture, by pointer or keyboard.

import { fill, h } from "./dom.js";

export const KINDS = { ignore: "Ignored area", privacy_masks: "Privacy mask" };
const [MAX_AREAS, MAX_CORNERS] = [16, 32];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MIN_NEW_PIXELS = 60;
const MIN_SIDE = 0.02; // A shorter drag is taken for a click.

const rectangle = ([x0, y0], [x1, y1]) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
];
const within = (value, least, most) => Math.min(Math.max(value, least), most);
const place = (element, [x, y]) => Object.assign(element.style, { left: `${100 * x}%`, top: `${100 * y}%` });

function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

/** Moves all `points` alike, as far as they stay in the picture. */
function shift(points, by) {
  for (const axis of [0, 1]) {
    const values = points.map((point) => point[axis]);
    const step = within(by[axis], -Math.min(...values), 1 - Math.max(...values));
    for (const point of points) point[axis] = Number((point[axis] + step).toFixed(4));
  }
}

/** Points are fractions of the picture. A drag on the bare picture draws an area of `kindToDraw()`. */
export function zoneEditor(settings, kindToDraw, onError) {
  const shapes = svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" });
  const [handles, gauge] = [
    h(""),
    h("button.least-face", { type: "button", "aria-label": "Least face size" }),
  ];
  const element = h(".zones", { onpointerdown: draw }, shapes, gauge, handles);
  const gaugeAt = [0.5, 0.5];
  let [areas, chosen, chosenCorner] = [[], null, null];

  function pointOf({ clientX, clientY }) {
    const { left, top, width, height } = element.getBoundingClientRect();
    const shares = [(clientX - left) / width, (clientY - top) / height];
    return shares.map((share) => Number(within(share, 0, 1).toFixed(4)));
  }

  function drag(start, onMove) {
    start.stopPropagation();
    start.preventDefault();
    if (start.button || !start.isPrimary) return;
    const ended = new AbortController();
    const move = (event) => event.isPrimary && (onMove(pointOf(event)), redraw());
    element.setPointerCapture(start.pointerId);
    element.addEventListener("pointermove", move, { signal: ended.signal });
    for (const end of ["pointerup", "pointercancel"]) {
      element.addEventListener(end, () => ended.abort(), { signal: ended.signal });
    }
  }

  function dragPoints(start, points) {
    const [from, first] = [pointOf(start), [...points[0]]];
    const stepTo = (to) => to.map((value, axis) => first[axis] + value - from[axis] - points[0][axis]);
    drag(start, (to) => shift(points, stepTo(to)));
  }

  function makeMovable(control, points, onDelete) {
    control.addEventListener("pointerdown", (event) => {
      control.focus({ preventScroll: true });
      dragPoints(event, points());
    });
    control.addEventListener("keydown", (event) => {
      const step = ARROWS[event.key]?.map((sign) => sign * (event.shiftKey ? 0.05 : 0.005));
      if (step) shift(points(), step);
      else if (["Delete", "Backspace"].includes(event.key)) onDelete?.();
      else return;
      event.preventDefault();
      redraw();
    });
  }

  function draw(start) {
    const from = pointOf(start);
    let area;
    choose(null);
    drag(start, (to) => {
      if (to.some((value, axis) => Math.abs(value - from[axis]) < MIN_SIDE)) return;
      if (area === undefined) area = add(kindToDraw(), rectangle(from, to));
      else if (area) rectangle(from, to).forEach((corner, at) => Object.assign(area.corners[at], corner));
    });
  }

  function create(kind, corners) {
    const shape = svg("polygon", { class: kind, tabindex: 0, role: "button", "aria-label": KINDS[kind] });
    const area = { kind, corners, shape };
    shape.addEventListener("focus", () => choose(area));
    // Tab goes on to the next area, so Enter leads to the corners.
    shape.addEventListener("keydown", (event) => {
      if (event.key === "Enter") (event.preventDefault(), choose(area, 0));
    });
    makeMovable(shape, () => area.corners, removeArea);
    areas.push(area);
    shapes.append(shape);
    return area;
  }

  /** On a phone it takes more of the picture, so that a finger can tell its handles apart. */
  function middleArea() {
    const [x, y] = [element.clientWidth, element.clientHeight].map((pixels) =>
      pixels ? within(Math.ceil((50 * MIN_NEW_PIXELS) / pixels), 15, 50) : 15,
    );
    return rectangle([(50 - x) / 100, (50 - y) / 100], [(50 + x) / 100, (50 + y) / 100]);
  }

  function add(kind, corners = middleArea()) {
    if (areasOf(kind).length >= MAX_AREAS) {
      onError(new Error(`A camera can have ${MAX_AREAS} areas of each kind.`));
      return null;
    }
    const area = create(kind, corners);
    choose(area);
    area.shape.focus({ preventScroll: true });
    return area;
  }

  /** Gives the area its handles: one for each corner, and one on each side that adds a corner. */
  function choose(area, focusedCorner) {
    [chosen, chosenCorner] = [area, null];
    const pairs = area?.corners.map((corner, at) => {
      const props = { type: "button", "aria-label": `Corner ${at + 1}`, onfocus: () => (chosenCorner = at) };
      const handle = h("button.corner", props);
      makeMovable(handle, () => [corner], removeCorner);
      const adder = h("button.corner.new", {
        type: "button",
        "aria-label": `Add a corner after corner ${at + 1}`,
        hidden: area.corners.length >= MAX_CORNERS,
        onpointerdown: (event) => dragPoints(event, [addCorner(at)]),
        onclick: (event) => event.detail || addCorner(at),
      });
      return [handle, adder];
    });
    fill(handles, pairs);
    redraw();
    pairs?.[focusedCorner]?.[0].focus({ preventScroll: true });
  }

  function middleOfSide(at) {
    const next = chosen.corners[(at + 1) % chosen.corners.length];
    return chosen.corners[at].map((value, axis) => Number(((value + next[axis]) / 2).toFixed(4)));
  }

  function addCorner(at) {
    const corner = middleOfSide(at);
    chosen.corners.splice(at + 1, 0, corner);
    choose(chosen, at + 1);
    return corner;
  }

  function removeCorner() {
    if (chosenCorner === null) return onError(new Error("Choose a corner first."));
    if (chosen.corners.length <= 3) return onError(new Error("An area needs three corners."));
    chosen.corners.splice(chosenCorner, 1);
    choose(chosen, Math.max(chosenCorner - 1, 0));
  }

  function removeArea() {
    if (!chosen) return onError(new Error("Choose an area first."));
    chosen.shape.remove();
    areas = areas.filter((area) => area !== chosen);
    choose(null);
    areas.at(-1)?.shape.focus({ preventScroll: true });
  }

  function redraw() {
    for (const { shape, corners } of areas) {
      shape.setAttribute("points", corners.join(" "));
      shape.classList.toggle("chosen", shape === chosen?.shape);
    }
    chosen?.corners.forEach((corner, at) => {
      place(handles.children[2 * at], corner);
      place(handles.children[2 * at + 1], middleOfSide(at));
    });
    place(gauge, gaugeAt);
  }

  const areasOf = (kind) => areas.filter((area) => area.kind === kind).map((area) => area.corners);

  /** `share` is of the picture's width. */
  function showLeastFace(share) {
    gauge.hidden = !(share > 0);
    gauge.style.width = `${100 * share}%`;
  }

  for (const kind of Object.keys(KINDS)) {
    for (const area of structuredClone(settings[kind]))
      create(kind, area.length > 2 ? area : rectangle(...area));
  }
  makeMovable(gauge, () => [gaugeAt]);
  redraw();
  return { element, add, areasOf, removeArea, removeCorner, showLeastFace };
}
