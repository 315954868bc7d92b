// One person: photos, enrolment, verification, deletion.

import { call, get, path } from "./api.js";
import { boothDialog } from "./booth.js";
import { fill, h, icon, refresher } from "./dom.js";
import { addPhotoAsking } from "./mistakes.js";
import { isolated, nameInput } from "./names.js";
import { verifyDialog } from "./verify.js";
import {
  PHOTO_TYPES,
  badge,
  button,
  confirmThen,
  dateAndTime,
  dialog,
  dropZone,
  empty,
  field,
  form,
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
      fill(outcome, error.declined ? badge("Left out", "warn") : badge("Refused", "bad"), " ", error.message);
    }
  }

  /** `answer` is as for `addPhotoAsking`. */
  async function enrol(id, files, answer) {
    for (const file of files) {
      const send = (onWarning) =>
        call("POST", path`/api/device/persons/${id}/photos?onWarning=${onWarning}`, { body: file });
      await attempt(file.name, () => addPhotoAsking(send, { file, answer }));
    }
  }
  return { element, enrol, clear: () => fill(element) };
}

export async function person(page, id, signal) {
  const url = path`/api/persons/${id}`;
  let { creationTime, name } = await get(url);
  const [title, photos, log] = [h("bdi.name", name ?? id), h(""), enrolmentLog()];
  const called = () => isolated(name ?? id);

  const loadPhotos = async () =>
    Promise.all((await get(`${url}/photos`)).map((photo) => get(url + path`/photos/${photo}`)));
  const showPhotos = refresher(loadPhotos, (all) => {
    const advice = "Until there is one, this person is not recognised.";
    fill(photos, all.length ? h(".tiles", all.map(photoTile)) : empty("No photos yet", advice));
  });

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

  async function enrol(files, isFirst = true, answer = undefined) {
    if (isFirst) log.clear();
    await log.enrol(id, files, answer);
    if (!signal.aborted) await showPhotos();
  }

  /** The booth's photos all show one face, so one answer does for them all. */
  const enrolFromBooth = (files) => enrol(files, true, {});

  function rename() {
    const hint = "Leave it empty to show the id. The id itself stays as it is.";
    dialog("Edit the name", ({ close }) =>
      form(field("Name", nameInput({ value: name }), hint), "Save", async (json) => {
        ({ name } = await call("PATCH", url, { json }));
        fill(title, name ?? id);
        close();
      }),
    );
  }

  const erase = () =>
    confirmThen(
      `Delete ${called()}?`,
      "Their name, their photos and their history are erased. This cannot be undone.",
      "Delete",
      async () => {
        await call("DELETE", url);
        notify(`${called()} was deleted.`);
        location.hash = "#/people";
      },
    );

  await showPhotos();
  fill(
    page,
    h("a.back", { href: "#/people" }, icon("back"), "People"),
    heading(
      title,
      button("Photo booth", () => boothDialog(called(), enrolFromBooth), { kind: "primary" }),
      button("Verify", () => verifyDialog(id, called())),
      button("Edit name", rename),
    ),
    h(
      "p.muted",
      "Id ",
      h("code", id),
      ` · Added ${dateAndTime(creationTime)} · `,
      h("a", { href: `#/history/${encodeURIComponent(id)}` }, "Their visits"),
    ),
    dropZone("Drop photos here, or choose them", "Photos of this person alone, facing the camera.", enrol, {
      accept: PHOTO_TYPES,
    }),
    log.element,
    photos,
    h(".row", button([icon("trash"), "Delete person"], erase, { kind: "risky" })),
  );
}
