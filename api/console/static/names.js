// People's names: looks them up, shows them, and lets the operator choose a person.

import { get, path, query } from "./api.js";
import { fill, h } from "./dom.js";
import { counted, debounced, field, input, report } from "./widgets.js";

const REMEMBER_MS = 2000; // so that a list asks once for each person
const CHOICES = 8;
const asked = new Map();

/** The person's name, or else the id. It never fails. */
export function nameOf(id) {
  if (!asked.has(id)) {
    const read = async () => (await get(path`/api/persons/${id}`)).name ?? id;
    asked.set(
      id,
      read().catch(() => id),
    );
    setTimeout(() => asked.delete(id), REMEMBER_MS);
  }
  return asked.get(id);
}

/** For a name within a sentence, which a right-to-left name would otherwise reorder. */
export const isolated = (name) => (/^[ -~]*$/.test(name) ? name : `\u2068${name}\u2069`);

/** An element that shows the id at once, and the name as soon as it is known. */
export function nameTag(id) {
  const element = h("bdi.name", id);
  nameOf(id).then((name) => fill(element, name));
  return element;
}

export const nameInput = (props) => input("name", { dir: "auto", autocapitalize: "words", ...props });

export const searchPersons = (search, limit, offset = 0) =>
  get(`/api/device/persons${query({ search, limit, offset })}`);

/**
 * A search field with the people that it finds, of whom one can be chosen. In a form, the chosen id is
 * the value called `name`. The element's `value` is that id too, or "", and `onChoose` gets `{id, name}`.
 */
export function personPicker({ label = "Person", name = "person", required = true, onChoose } = {}) {
  const choices = h(".choices", { role: "radiogroup", "aria-label": "People found" });
  const status = h("small", { role: "status" });
  const chosen = () => choices.querySelector(":checked")?.value ?? "";
  let newest = 0;

  function choice(person, before) {
    const onchange = () => (demandChoice(), onChoose?.(person));
    const checked = person.id === before;
    const radio = h("input", { type: "radio", name, value: person.id, checked, onchange });
    const shown = person.name ?? person.id;
    const words = [h("bdi.name", shown), shown !== person.id && [" ", h("small", person.id)]];
    return h("label.check", radio, h("span", words));
  }

  const demandChoice = () => search.setCustomValidity(required && !chosen() ? "Choose a person." : "");

  async function load() {
    const request = ++newest;
    const { persons, total } = await searchPersons(search.value, CHOICES);
    if (request !== newest) return;
    const before = chosen();
    fill(
      choices,
      persons.map((person) => choice(person, before)),
    );
    const more = total > CHOICES ? ". Type more of the name to see the others." : "";
    fill(status, total ? counted(total, "person", "people") + more : "Nobody has such a name or id.");
    demandChoice();
  }

  const reload = () => load().catch(report);
  const search = input(null, { type: "search", dir: "auto", maxlength: 200, oninput: debounced(reload) });
  search.placeholder = "Search by name or id";
  demandChoice();
  reload();
  const element = h(".stack.picker", field(label, search), choices, status);
  return Object.defineProperty(element, "value", { get: chosen });
}
