// The History view: visits and verifications, by day, camera and person.

import { call, cameras, get, local, path, query } from "./api.js";
import { fill, h, icon } from "./dom.js";
import {
  badge,
  breakable,
  button,
  confirmThen,
  dateAndTime,
  debounced,
  dialog,
  empty,
  field,
  heading,
  input,
  pagedList,
  picture,
  select,
} from "./widgets.js";

const IMAGES = "/api/media-manager/v0/images";
const PAGE = 60;
const SOURCES = {
  identified: ["Identified", "plain"],
  verified: ["Verified", "good"],
  unverified: ["Not verified", "bad"],
  spoof: ["Photo or screen", "bad"],
  stranger: ["Stranger", "warn"],
  upload: ["Upload", "plain"],
};

/** The library's days are those of UTC, and the technician's are local. */
function selectorOf(day) {
  const digits = (time) => new Date(`${day}T${time}`).toISOString().slice(0, 16).replace(/\D/g, "");
  return `[${digits("00:00")},${digits("23:59")}]`;
}

export default async function visits(page, { rest }) {
  async function load(offset) {
    const filters = {
      created: day.value ? selectorOf(day.value) : null,
      camera: camera.value || null,
      person: who.value.trim() || null,
    };
    const { images, more } = await get(IMAGES + query({ ...filters, limit: PAGE, offset }));
    return { items: images, more };
  }

  function show(images) {
    const isFiltered = day.value || camera.value || who.value.trim();
    if (!images.length && isFiltered) return empty("No visits match", "Try another day, camera or person.");
    if (!images.length)
      return empty("No visits yet", "Each time a camera names someone, a snapshot appears here.");
    const days = new Map();
    for (const image of new Map(images.map((each) => [each.id, each])).values()) {
      const name = new Date(image.created_at).toLocaleDateString([], { dateStyle: "full" });
      days.set(name, [...(days.get(name) ?? []), tile(image, list.reload)]);
    }
    return [...days].map(([name, tiles]) => h("section.stack", h("h2", name), h(".tiles", tiles)));
  }

  async function suggest() {
    const ids = await get(
      `/api/persons${query({ filter_by_person_id_substring: who.value.trim(), limit: 10 })}`,
    );
    fill(
      suggestions,
      ids.map((value) => h("option", { value })),
    );
  }

  const list = pagedList(load, show);
  const day = input("day", { type: "date", max: "9999-12-31", onchange: list.reload });
  const names = (await cameras()).map((each) => each.id);
  const camera = select("camera", [["", "All cameras"], ...names], { onchange: list.reload });
  const suggestions = h("datalist", { id: "people" });
  const oninput = debounced(() => (list.reload(), suggest().catch(() => {})));
  const who = input("person", {
    type: "search",
    list: "people",
    placeholder: "Anyone",
    value: rest[0],
    oninput,
  });
  fill(
    page,
    heading("History", button("Refresh", list.reload)),
    h(".row.filters", field("Day", day), field("Camera", camera), field("Person", who), suggestions),
    list.element,
  );
  await list.load();
}

function tile(image, reload) {
  const time = new Date(image.created_at).toLocaleTimeString([], { timeStyle: "medium" });
  const [words, kind] = SOURCES[image.source];
  return h(
    "button.tile",
    { type: "button", onclick: () => details(image, reload) },
    picture(local(image.variants[0].url), icon("history")),
    image.source !== "identified" && badge(words, kind),
    h("strong", breakable(image.person ?? (image.camera ? "Unknown" : image.name))),
    h("small", time),
    h("small", image.camera),
  );
}

function details(image, reload) {
  dialog(image.person ?? SOURCES[image.source][0], ({ close }) => {
    const remove = () =>
      confirmThen("Delete this snapshot?", "This cannot be undone.", "Delete", async () => {
        await call("DELETE", IMAGES + path`/${image.id}`);
        close();
        await reload();
      });
    const page =
      image.person && h("a.button", { href: `#/people/${encodeURIComponent(image.person)}` }, "Open person");
    return [
      h("img.whole", { src: local(image.variants[1].url), alt: image.name }),
      h(
        "p",
        badge(...SOURCES[image.source]),
        " ",
        [dateAndTime(image.created_at), image.camera].filter(Boolean).join(" · "),
      ),
      h(".row", page, button([icon("trash"), "Delete"], remove, { kind: "risky" })),
    ];
  });
}
