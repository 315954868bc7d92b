// The People view: lists and searches everyone who is enrolled, and adds people.

import { call, path } from "./api.js";
import { fill, h, icon } from "./dom.js";
import { importPanel } from "./import.js";
import { mistakesDialog } from "./mistakes.js";
import { nameInput, searchPersons } from "./names.js";
import { person } from "./person.js";
import {
  breakable,
  button,
  counted,
  debounced,
  dialog,
  empty,
  field,
  form,
  heading,
  input,
  pagedList,
  picture,
} from "./widgets.js";

const PAGE = 48;
const pageOf = (id) => `#/people/${encodeURIComponent(id)}`;

export default async function people(page, { signal, rest }) {
  if (rest[0]) return person(page, rest[0], signal);
  const total = h("small", { role: "status" });

  async function load(offset) {
    const found = await searchPersons(search.value, PAGE, offset);
    fill(total, counted(found.total, "person", "people"));
    return { items: found.persons, more: offset + PAGE < found.total };
  }

  function show(persons) {
    if (persons.length) return h(".tiles", persons.map(tile));
    if (search.value.trim()) return empty("Nobody has such a name or id");
    return empty("Nobody is enrolled yet", "Add a person, or drop their photos above.");
  }

  const list = pagedList(load, show);
  const importer = importPanel(list.reload);
  const search = input("search", {
    type: "search",
    dir: "auto",
    maxlength: 200,
    placeholder: "Search by name or id",
    "aria-label": "Search people",
    oninput: debounced(list.reload),
  });
  fill(
    page,
    heading(
      "People",
      button("Check for mistakes", () => mistakesDialog(list.reload)),
      importer.chooseFolder,
      button([icon("add"), "Add person"], addDialog, { kind: "primary" }),
    ),
    importer.element,
    h(".row.filters", search, total),
    list.element,
  );
  await list.load();
}

function tile({ id, name }) {
  const shown = name ?? id;
  const portrait = picture(
    `/api/device/persons/${encodeURIComponent(id)}/portrait`,
    shown.match(/[\p{L}\p{N}]\p{M}?/u)?.[0].toUpperCase() ?? "?",
  );
  const words = [h("strong", { dir: "auto" }, breakable(shown)), shown !== id && h("small.id", id)];
  return h("a.tile", { href: pageOf(id) }, portrait, words);
}

function addDialog() {
  const hint = "Optional, in ASCII, such as a staff number. Two people with the same name each need one.";
  const fields = [field("Name", nameInput()), field("Id", input("id", { maxlength: 50 }), hint)];
  dialog("Add a person", () =>
    form(fields, "Add", async ({ name, id }) => {
      path`${id.trim() || name.trim()}`; // It throws for an id whose page could not be opened.
      const json = { name, id: id.trim() || null };
      location.hash = pageOf((await call("POST", "/api/device/persons", { json })).id);
    }),
  );
}
