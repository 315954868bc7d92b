// Builds the page. Strings only ever become text, so no id or title can become markup.

import { urlFor } from "./api.js";

/** `props` are attributes, but for `on...` handlers, `value` and `checked`. `src` and `href` take routes. */
export function h(name, props, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.classList.add(...classes);
  if (props?.constructor !== Object) [props, children] = [{}, [props, ...children]];
  fill(element, children);
  const { value, checked, ...rest } = props;
  for (const [key, given] of Object.entries(rest)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), given);
    else if (given && ["src", "href"].includes(key)) element.setAttribute(key, urlFor(given));
    else if (given === true) element.setAttribute(key, "");
    else if (given !== false && given != null) element.setAttribute(key, given);
  }
  if (value != null) element.value = value;
  if (checked) element.checked = true;
  return element;
}

/** Lists are flattened, and what is false or missing is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((each) => each || each === 0));
  return element;
}

let lastPress = Promise.resolve();
addEventListener("pointerdown", ({ target }) => {
  if (!target.closest("a, button")) return; // The list of a select may swallow the release.
  const ended = new AbortController();
  lastPress = new Promise((resolve) => {
    const end = () => (ended.abort(), setTimeout(resolve)); // The click follows the release.
    for (const name of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
      addEventListener(name, end, { signal: ended.signal });
    }
  });
});

/** Wait for this before replacing controls: a click is lost if its target goes between press and release. */
export const clickEnded = () => lastPress;

/** Gives a function that loads and then shows. An answer is dropped if a later one has been shown. */
export function refresher(load, show) {
  let [asked, shown] = [0, 0];
  return async () => {
    const turn = ++asked;
    const answer = await load();
    await clickEnded();
    if (turn < shown) return;
    shown = turn;
    show(answer);
  };
}

const ICONS = {
  live: "M3 7h12v10H3zM15 11l6-3.5v9L15 13",
  people:
    "M9 11a3.5 3.5 0 1 0 0-7 3.5 3.5 0 0 0 0 7zM2.5 20a6.5 6.5 0 0 1 13 0M16 4.5a3.3 3.3 0 0 1 0 6.2M18.5 14.5a6.5 6.5 0 0 1 3 5.5",
  history: "M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18zM12 7v5l3.5 2",
  aging: "M6 3h12M6 21h12M7.5 3c0 6 9 6 9 18M16.5 3c0 6-9 6-9 18",
  store: "M5 8h14l1 12H4zM9 11V7a3 3 0 0 1 6 0v4",
  device: "M7 7h10v10H7zM10 3v4M14 3v4M10 17v4M14 17v4M3 10h4M3 14h4M17 10h4M17 14h4",
  audit: "M6 3h12v18H6zM9.5 8h5M9.5 12h5M9.5 16h3",
  add: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  back: "M15 5l-7 7 7 7",
  next: "M9 5l7 7-7 7",
  upload: "M12 16V4M7 9l5-5 5 5M4 20h16",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  check: "M5 12.5l4.5 4.5L19 7.5",
  arrow: "M12 19V5M6 11l6-6 6 6",
  dot: "M12 15a3 3 0 1 0 0-6 3 3 0 0 0 0 6z",
  ebook: "M12 6c-2-1.5-5-2-8-1.5v14c3-.5 6 0 8 1.5 2-1.5 5-2 8-1.5v-14c-3-.5-6 0-8 1.5zM12 6v14",
  sound: "M9 18V5l11-2v13M9 18a3 3 0 1 1-6 0 3 3 0 0 1 6 0zM20 16a3 3 0 1 1-6 0 3 3 0 0 1 6 0z",
  film: "M3 5h18v14H3zM10 9l5 3-5 3z",
};

export function icon(name) {
  const make = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const [svg, path] = [make("svg"), make("path")];
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.classList.add("icon");
  path.setAttribute("d", ICONS[name]);
  return fill(svg, path);
}
