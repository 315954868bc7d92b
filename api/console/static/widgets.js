// The controls that all views share.

import { clickEnded, fill, h, icon } from "./dom.js";

export function notify(message, kind = "good") {
  const notices = document.getElementById("notices");
  const notice = h(`p.notice.${kind}`, message);
  fill(notices, [...notices.children].slice(-2), notice);
  setTimeout(() => notice.remove(), kind === "good" ? 4000 : 9000);
}

export function report(error) {
  if (error.name === "AbortError" || error.status === 401) return;
  const inDialog = [...document.querySelectorAll("dialog[open] > .fault")].at(-1);
  if (inDialog) fill(inDialog, error.message);
  else notify(error.message, "bad");
}

/** When the control that had the focus is gone, the keyboard goes on from the heading. */
function keepFocus() {
  if (document.activeElement === document.body) document.querySelector("h1")?.focus({ preventScroll: true });
}

/** Marks `control` as busy during `work`. Not as `disabled`, which would throw the keyboard's focus away. */
async function whileBusy(control, work, onError) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    onError(error);
  } finally {
    control.ariaBusy = null;
    setTimeout(keepFocus, 50); // once a closed dialog has left the page
  }
}

export function button(content, action, { kind = "plain", label } = {}) {
  const onclick = () => whileBusy(element, action, report);
  const props = { type: "button", onclick, "aria-label": label, title: label };
  const element = h(`button.${kind}`, props, content);
  return element;
}

/** `submit` gets the values by name. What it throws is shown beside the button. */
export function form(fields, action, submit, ...more) {
  const fault = h("p.fault", { role: "alert" });
  const actionButton = h("button.primary", action);
  const onsubmit = (event) => {
    event.preventDefault();
    fill(fault);
    const values = Object.fromEntries(new FormData(element));
    const show = (error) =>
      element.isConnected && error.name !== "AbortError" ? fill(fault, error.message) : report(error);
    whileBusy(actionButton, () => submit(values), show);
  };
  const element = h("form.stack", { onsubmit }, fields, fault, h(".row", actionButton, more));
  return element;
}

export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

export function input(name, props = {}) {
  return h("input", { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...props });
}

export function checkbox(name, label, checked = false) {
  return h("label.check", h("input", { type: "checkbox", name, checked }), label);
}

/** A secret, and a button that copies it. The newer clipboard API is there only over HTTPS. */
export function copyable(text, kind = "primary") {
  const secret = h("code.secret", text);
  const copy = () => {
    getSelection().selectAllChildren(secret);
    if (document.execCommand("copy")) fill(copyButton, "Copied");
  };
  const copyButton = button("Copy", copy, { kind });
  return [secret, copyButton];
}

/** Keeps what few people need out of the way, until they open it. */
export function folded(title, content, open = false) {
  return h("details.folded", { open }, h("summary", title), h(".stack", content));
}

/** An option is a value, or a value and its words. */
export function select(name, options, props = {}) {
  const pairs = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  return h(
    "select",
    { name, ...props },
    pairs.map(([value, words]) => h("option", { value }, words)),
  );
}

/** Its `signal` is aborted when it closes. `content` is given that signal and `close`. */
export function dialog(title, content, { wide = false } = {}) {
  const closed = new AbortController();
  // The browser's own event comes later, and until then a closed dialog would still be in the page.
  const close = () => (element.close(), element.remove(), closed.abort());
  const oncancel = ({ target }) => target === element && close(); // A file chooser's cancel bubbles.
  const element = h(
    `dialog${wide ? ".wide" : ""}`,
    { "aria-label": title, oncancel, onclose: close },
    h("header", h("h2", title), button(icon("close"), close, { kind: "quiet", label: "Close" })),
    h("p.fault", { role: "alert" }),
    h(".stack", content({ close, signal: closed.signal })),
  );
  document.body.append(element);
  element.showModal();
  element.querySelector("[autofocus], form :is(input, select)")?.focus();
  return closed.signal;
}

export function confirmThen(title, consequence, action, work) {
  dialog(title, ({ close }) => {
    const cancel = button("Cancel", close);
    cancel.autofocus = true;
    const actionButton = button(action, async () => (await work(), close()), { kind: "danger" });
    return [h("p", consequence), h(".row", actionButton, cancel)];
  });
}

/**
 * Takes files that are dropped on it, chosen by click or keyboard, or given to its `take`. `onFiles` gets
 * the files, whether no earlier ones were still being worked on, and a drop's file system entries.
 */
export function dropZone(words, hint, onFiles, { multiple = true, accept = "image/jpeg" } = {}) {
  let queue = Promise.resolve();
  let waiting = 0;
  function enqueue(files, entries) {
    if (!files.length) return;
    const isFirst = ++waiting === 1;
    const work = () => onFiles(files, isFirst, entries);
    queue = queue.then(() => whileBusy(zone, work, report)).then(() => waiting--);
  }
  const onchange = () => {
    enqueue([...chooser.files]);
    chooser.value = "";
  };
  const chooser = h("input.unseen", { type: "file", accept, multiple, onchange });
  const zone = h(
    "label.drop",
    {
      ondragover: (event) => (event.preventDefault(), zone.classList.add("over")),
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => {
        event.preventDefault();
        zone.classList.remove("over");
        const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry());
        enqueue([...event.dataTransfer.files], entries);
      },
    },
    chooser,
    icon("upload"),
    h("span", h("strong", words), h("small", hint)),
  );
  return Object.assign(zone, { take: enqueue });
}

/** What can be enrolled. Some systems know no media type for HEIC. */
export const PHOTO_TYPES = "image/jpeg,image/png,image/webp,image/heic,image/bmp,image/tiff,.heic,.heif";

/** `fallback` shows until the picture has loaded, and stays if there is none. */
export function picture(src, fallback, alt = "") {
  const image = h("img", { src, alt, loading: "lazy", onerror: () => image.remove() });
  return h("span.picture", h("span", { "aria-hidden": "true" }, fallback), image);
}

/** Lets a long id break after an underscore, a dot or a slash, rather than anywhere. */
export function breakable(text) {
  return text
    .match(/[^_./@]*[_./@]*/g)
    .filter(Boolean)
    .map((part) => [part, h("wbr")]);
}

export function heading(title, ...actions) {
  return h("header.heading", h("h1", { tabindex: -1 }, title), h(".row", actions));
}

export function empty(title, advice, ...more) {
  return h(".empty", h("strong", title), advice && h("p", advice), more);
}

export function badge(words, kind = "plain") {
  return h(`span.badge.${kind}`, words);
}

/**
 * A list that is loaded a page at a time. `load(offset)` gives `{items, more}`, and `show` draws
 * all the items so far. An answer that has been overtaken by a newer request is ignored. The keyboard's
 * focus keeps its place when the list is drawn again.
 */
export function pagedList(load, show) {
  const [list, foot] = [h(".stack"), h(".row.centre")];
  const tiles = () => [...list.querySelectorAll(".tile")];
  let [items, newest] = [[], 0];
  async function fetchFrom(offset) {
    const request = ++newest;
    const page = await load(offset);
    await clickEnded();
    if (request !== newest) return;
    items = [...items.slice(0, offset), ...page.items];
    const focused = tiles().indexOf(document.activeElement);
    fill(list, show(items));
    fill(foot, page.more && button("Show more", () => fetchFrom(items.length)));
    if (offset) tiles()[offset]?.focus();
    else if (focused >= 0) {
      (tiles()[focused] ?? tiles().at(-1))?.focus({ preventScroll: true });
      keepFocus();
    }
  }
  return {
    element: h(".stack", list, foot),
    load: () => fetchFrom(0),
    reload: () => fetchFrom(0).catch(report),
  };
}

export function debounced(work) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, 200);
  };
}

export const counted = (count, one, many = `${one}s`) =>
  `${count.toLocaleString()} ${count === 1 ? one : many}`;
export const dateAndTime = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
