// The History view: visits and verifications, by day, camera and person, and the strangers' groups.

import { call, cameras, get, local, path, query, urlFor } from "./api.js";
import { fill, h, icon } from "./dom.js";
import { nameOf, nameTag, searchPersons } from "./names.js";
import { addToTheirPhotos, snapshotPicture, strangerDialog, teachDialog, timesOf } from "./teaching.js";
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
  report,
  select,
} from "./widgets.js";

const IMAGES = "/api/media-manager/v0/images";
const CSV = "/api/device/visits.csv";
const PAGE = 60;
const LAST_TIME = Date.UTC(9999, 11, 31, 23, 59);
const SOURCES = {
  identified: ["Identified", "plain"],
  verified: ["Verified", "good"],
  unverified: ["Not verified", "bad"],
  spoof: ["Photo or screen", "bad"],
  stranger: ["Stranger", "warn"],
  upload: ["Upload", "plain"],
};

/** From the start of one local day to the end of another, in Unix ms. A first day alone is that day. */
function periodOf(first, last) {
  const moment = (day, time) => Math.max(0, new Date(`${day}T${time}`).getTime());
  if (!first && !last) return {};
  if (first && last && last < first) [first, last] = [last, first];
  return { since: first ? moment(first, "00:00") : 0, until: moment(last || first, "24:00") };
}

/** The library's dates are those of UTC, and include their last minute. */
function selectorOf({ since, until }) {
  const digits = (time) => new Date(Math.min(time, LAST_TIME)).toISOString().slice(0, 16).replace(/\D/g, "");
  return until == null ? null : `[${digits(since)},${digits(Math.max(since, until - 1))}]`;
}

function tabs(current) {
  const tab = (words, href) => h("a", { href, "aria-current": words === current && "page" }, words);
  // The first part after the view's name is a person's id, and no id is empty.
  const links = [tab("Visits", "#/history"), tab("Strangers", "#/history//strangers")];
  return h("nav.tabs", { "aria-label": "Kinds of visit" }, links);
}

export default function showHistory(page, { rest: [person, tab] }) {
  return tab === "strangers" ? strangers(page) : visits(page, person);
}

async function visits(page, personId) {
  /** The id of whom the text names: by their id, their whole name, or as the only one that it finds. */
  async function findPerson(text) {
    if (!text) return null;
    const { persons, total } = await searchPersons(text, 10);
    fill(
      suggestions,
      persons.map(({ id, name }) => h("option", { value: id }, name && `${name} (${id})`)),
    );
    const named = persons.filter(({ name }) => name?.toLowerCase() === text.toLowerCase());
    if (persons.some(({ id }) => id === text) || text === personId) return text;
    return named.length === 1 ? named[0].id : total === 1 ? persons[0].id : text;
  }

  async function load(offset) {
    const turn = ++newest;
    const period = periodOf(day.value, until.value);
    const filters = { camera: camera.value || null, person: await findPerson(who.value.trim()) };
    if (turn === newest) download.href = urlFor(CSV + query({ ...period, ...filters }));
    const created = selectorOf(period);
    const { images, more } = await get(IMAGES + query({ created, ...filters, limit: PAGE, offset }));
    return { items: images, more };
  }

  function show(images) {
    const isFiltered = day.value || until.value || camera.value || who.value.trim();
    fill(actions, images.length > 0 && download);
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

  let newest = 0;
  const list = pagedList(load, show);
  const [day, until] = ["day", "until"].map((name) =>
    input(name, { type: "date", max: "9999-12-31", onchange: list.reload }),
  );
  const names = (await cameras()).map((each) => each.id);
  const camera = select("camera", [["", "All cameras"], ...names], { onchange: list.reload });
  const suggestions = h("datalist", { id: "people" });
  const who = input("person", {
    type: "search",
    list: "people",
    placeholder: "Anyone",
    dir: "auto",
    maxlength: 200,
    value: personId,
    oninput: debounced(list.reload),
  });
  const title = "A row for each snapshot that matches the filters";
  const [download, actions] = [h("a.button", { download: true, title }, "Download CSV"), h(".row")];
  const fields = [field("Day", day), field("Until", until), field("Camera", camera), field("Person", who)];
  fill(
    page,
    heading("History", actions, button("Refresh", list.reload)),
    tabs("Visits"),
    h(".row.filters", fields, suggestions),
    list.element,
  );
  await list.load();
}

async function strangers(page) {
  async function load(offset) {
    const { strangers, total } = await get(`/api/device/strangers${query({ limit: PAGE, offset })}`);
    return { items: strangers, more: offset + strangers.length < total };
  }

  const groupTile = ({ id, visits, lastSeen, snapshots }) =>
    h(
      "button.tile",
      { type: "button", onclick: () => strangerDialog(id, list.reload).catch(report) },
      snapshotPicture(snapshots[0].snapshot),
      h("strong", `Came ${timesOf(visits)}`),
      h("small", `Last ${dateAndTime(lastSeen)}`),
    );

  const advice = "Their snapshots are kept only with the setting library.strangers.";
  const list = pagedList(load, (all) =>
    all.length ? h(".tiles", all.map(groupTile)) : empty("No strangers", advice),
  );
  fill(page, heading("History", button("Refresh", list.reload)), tabs("Strangers"), list.element);
  await list.load();
}

function tile(image, reload) {
  const time = new Date(image.created_at).toLocaleTimeString([], { timeStyle: "medium" });
  const name = image.person ? nameTag(image.person) : breakable(image.camera ? "Unknown" : image.name);
  return h(
    "button.tile",
    { type: "button", onclick: () => details(image, reload) },
    picture(local(image.variants[0].url), icon("history")),
    image.source !== "identified" && sourceBadge(image),
    h("strong", name),
    h("small", time),
    h("small", image.camera),
  );
}

function sourceBadge({ source, person }) {
  return source === "stranger" && person ? badge("Named later") : badge(...SOURCES[source]);
}

async function details(image, reload) {
  dialog(image.person ? await nameOf(image.person) : SOURCES[image.source][0], ({ close }) => {
    const changed = () => (close(), reload());
    const remove = () =>
      confirmThen("Delete this snapshot?", "This cannot be undone.", "Delete", async () => {
        await call("DELETE", IMAGES + path`/${image.id}`);
        await changed();
      });
    const page =
      image.person && h("a.button", { href: `#/people/${encodeURIComponent(image.person)}` }, "Open person");
    const teaching = !["upload", "spoof"].includes(image.source) && [
      image.person && button("Add to their photos", () => addToTheirPhotos(image, changed)),
      button(image.person ? "It is someone else" : "Say who this is", () => teachDialog(image, changed), {
        kind: image.person ? "plain" : "primary",
      }),
    ];
    return [
      h("img.whole", { src: local(image.variants[1].url), alt: image.name }),
      h(
        "p",
        sourceBadge(image),
        " ",
        [dateAndTime(image.created_at), image.camera].filter(Boolean).join(" · "),
      ),
      h(".row", teaching, page, button([icon("trash"), "Delete"], remove, { kind: "risky" })),
    ];
  });
}
