// The People view: lists and searches everyone who is enrolled, and adds people.

import { call, path, query, request } from "./api.js";
import { fill, h, icon } from "./dom.js";
import { enrolmentLog, person } from "./person.js";
import {
  breakable,
  button,
  counted,
  debounced,
  dialog,
  dropZone,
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
  const [total, log] = [h("small", { role: "status" }), enrolmentLog()];

  async function load(offset) {
    const asked = query({ filter_by_person_id_substring: search.value.trim(), limit: PAGE, offset });
    const answer = await request("GET", `/api/persons${asked}`);
    const count = Number(answer.headers.get("X-Smilart-TotalPersons"));
    fill(total, counted(count, "person", "people"));
    return { items: await answer.json(), more: offset + PAGE < count };
  }

  function show(ids) {
    if (ids.length) return h(".tiles", ids.map(tile));
    if (search.value.trim()) return empty("Nobody has such an id");
    return empty("Nobody is enrolled yet", "Add a person, or drop their photos above.");
  }

  /** Enrols each file under its name. A new person whose photo is refused is deleted again. */
  async function enrolByName(files, isFirst = true) {
    if (isFirst) log.clear();
    for (const file of files) {
      await log.attempt(file.name, async () => {
        const url = path`/api/persons/${file.name.replace(/\.[^.]*$/, "") || file.name}`;
        const isNew = await call("PUT", url).catch((error) =>
          error.status === 409 ? false : Promise.reject(error),
        );
        await call("POST", `${url}/photos`, { body: file }).catch(async (error) => {
          if (isNew) await call("DELETE", url);
          throw error;
        });
      });
    }
    await list.reload();
  }

  const list = pagedList(load, show);
  const search = input("search", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search people",
    oninput: debounced(list.reload),
  });
  fill(
    page,
    heading("People", button([icon("add"), "Add person"], addDialog, { kind: "primary" })),
    dropZone("Drop photos here, or choose them", "Each JPEG's name becomes the person's id.", enrolByName),
    log.element,
    h(".row.filters", search, total),
    list.element,
  );
  await list.load();
}

function tile(id) {
  const portrait = picture(
    `/api/device/persons/${encodeURIComponent(id)}/portrait`,
    id.match(/\w/)?.[0].toUpperCase() ?? "?",
  );
  return h("a.tile", { href: pageOf(id) }, portrait, h("strong", breakable(id)));
}

function addDialog() {
  const id = field(
    "Id",
    input("id", { required: true, maxlength: 50 }),
    "A name or a number, in ASCII. Apps are told this id.",
  );
  dialog("Add a person", () =>
    form(id, "Add", async (values) => {
      location.hash = pageOf((await call("PUT", path`/api/persons/${values.id.trim()}`)).id);
    }),
  );
}
