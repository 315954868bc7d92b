// One person: photos, enrolment, verification, deletion.

import { call, get, path } from "./api.js";
import { boothDialog } from "./booth.js";
import { fill, h, icon } from "./dom.js";
import { verifyDialog } from "./verify.js";
import {
  badge,
  button,
  confirmThen,
  dateAndTime,
  dropZone,
  empty,
  heading,
  notify,
  picture,
} from "./widgets.js";

/** Says of each file whether it was enrolled, and if not, why. */
export function enrolmentLog() {
  const element = h("ul.outcomes", { "aria-live": "polite" });

  async function attempt(name, work) {
    const outcome = h("span", "Enrolling…");
    element.append(h("li", h("strong", name), outcome));
    try {
      await work();
      fill(outcome, badge("Enrolled", "good"));
    } catch (error) {
      fill(outcome, badge("Refused", "bad"), " ", error.message);
    }
  }
  return { element, attempt, clear: () => fill(element) };
}

export async function person(page, id, signal) {
  const url = path`/api/persons/${id}`;
  const [{ creationTime }, photos, log] = [await get(url), h(""), enrolmentLog()];

  async function showPhotos() {
    const all = await Promise.all(
      (await get(`${url}/photos`)).map((photo) => get(url + path`/photos/${photo}`)),
    );
    const advice = "Until there is one, this person is not recognised.";
    fill(photos, all.length ? h(".tiles", all.map(photoTile)) : empty("No photos yet", advice));
  }

  function photoTile(photo, index) {
    const own = url + path`/photos/${photo.id}`;
    const remove = () =>
      confirmThen("Delete this photo?", "It is no longer used to recognise them.", "Delete", async () => {
        await call("DELETE", own);
        await showPhotos();
      });
    const when = h("small", new Date(photo.creationTime).toLocaleDateString([], { dateStyle: "medium" }));
    const deleteButton = button(icon("trash"), remove, { kind: "quiet", label: `Delete photo ${index + 1}` });
    return h(
      ".tile",
      picture(`${own}/jpeg`, "", `Photo ${index + 1}`),
      when,
      photo.autoSampled && badge("Sampled"),
      deleteButton,
    );
  }

  async function enrol(files, isFirst = true) {
    if (isFirst) log.clear();
    for (const file of files)
      await log.attempt(file.name, () => call("POST", `${url}/photos`, { body: file }));
    if (!signal.aborted) await showPhotos();
  }

  const erase = () =>
    confirmThen(
      `Delete ${id}?`,
      "Their photos and their history are erased. This cannot be undone.",
      "Delete",
      async () => {
        await call("DELETE", url);
        notify(`${id} was deleted.`);
        location.hash = "#/people";
      },
    );

  await showPhotos();
  fill(
    page,
    h("a.back", { href: "#/people" }, icon("back"), "People"),
    heading(
      id,
      button("Photo booth", () => boothDialog(id, enrol), { kind: "primary" }),
      button("Verify", () => verifyDialog(id)),
    ),
    h(
      "p.muted",
      `Added ${dateAndTime(creationTime)} · `,
      h("a", { href: `#/history/${encodeURIComponent(id)}` }, "Their visits"),
    ),
    dropZone("Drop photos here, or choose them", "JPEGs of this person alone, facing the camera.", enrol),
    log.element,
    photos,
    h(".row", button([icon("trash"), "Delete person"], erase, { kind: "risky" })),
  );
}
