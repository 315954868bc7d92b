// Teaching from the history: says whose a snapshot is, alone or with the rest of a stranger's group.

import { call, get, path } from "./api.js";
import { fill, h, icon } from "./dom.js";
import { addPhotoAsking } from "./mistakes.js";
import { isolated, nameOf, personPicker } from "./names.js";
import { confirmThen, counted, dateAndTime, dialog, field, form, input, notify, picture } from "./widgets.js";

export const snapshotPicture = (id, alt = "") => picture(path`/media/images/${id}`, icon("history"), alt);

const choice = (type, name, value, words, props) =>
  h("label.check", h("input", { type, name, value, ...props }), words);

/** The fields that name an enrolled person or a new one. Only those of the chosen kind are in the form. */
function whoFields(isNew) {
  const name = input("name", { required: true, maxlength: 200, dir: "auto", autocapitalize: "words" });
  const id = input("person", { maxlength: 50 });
  const asNew = [field("Name", name), field("Id", id, "Optional. Without one, it is made from the name.")];
  const enrolled = personPicker();
  const fields = h(".stack", isNew ? asNew : enrolled);
  const kind = (words, content, checked) =>
    choice("radio", "kind", words, words, { checked, onchange: () => fill(fields, content) });
  const kinds = [kind("Someone new", asNew, isNew), kind("Someone enrolled", enrolled, !isNew)];
  return [h(".row.kinds", { role: "radiogroup", "aria-label": "Who it is" }, kinds), fields];
}

async function teach(snapshot, { person, name }, group, done) {
  const json = { personId: person || undefined, name, ...group };
  const route = path`/api/device/snapshots/${snapshot}/person`;
  let taught;
  try {
    taught = await addPhotoAsking((onWarning) => call("POST", `${route}?onWarning=${onWarning}`, { json }));
  } catch (error) {
    if (error.declined) return;
    throw error;
  }
  const who = isolated(await nameOf(taught.personId));
  await done();
  notify(`${who} has a new photo, and ${counted(taught.snapshots, "snapshot")} in the history.`);
}

/** After a failed verification, `image.person` is only who was claimed. So this always asks first. */
export async function addToTheirPhotos(image, onTaught) {
  const who = isolated(await nameOf(image.person));
  confirmThen(`Is this ${who}?`, `This face will be let in as ${who}.`, "Enrol this face", () =>
    teach(image.id, { person: image.person }, {}, onTaught),
  );
}

/** `image` is one of the library's. */
export function teachDialog(image, onTaught) {
  dialog("Who is this?", ({ close }) => [
    h(".tiles", h(".tile.bare", snapshotPicture(image.id, "The snapshot"))),
    h("p.muted", "The snapshot becomes one of their photos, so this face will be let in as them."),
    form(whoFields(!image.person), "Enrol this face", (values) =>
      teach(image.id, values, {}, () => (close(), onTaught())),
    ),
  ]);
}

/** Shows every snapshot of the group, so that the operator can leave out those of someone else. */
export async function strangerDialog(id, onTaught) {
  const { snapshots } = await get(`/api/device/strangers/${id}`);
  const largest = snapshots.reduce((best, each) => (each.faceSize > best.faceSize ? each : best));

  function tile({ snapshot, time, camera }, index) {
    const words = (text) => [text, h("span.unseen", `, snapshot ${index + 1}`)];
    return h(
      ".tile",
      snapshotPicture(snapshot, `Snapshot ${index + 1}`),
      h("small", dateAndTime(time)),
      h("small", camera),
      choice("checkbox", snapshot, "same", words("Same person"), { checked: true }),
      choice("radio", "photo", snapshot, words("Use as photo"), { checked: snapshot === largest.snapshot }),
    );
  }

  function content({ close }) {
    function submit(values) {
      if (!values[values.photo]) throw new Error("The photo is not ticked as the same person. Choose another.");
      const others = snapshots.map((each) => each.snapshot).filter((each) => values[each]);
      return teach(values.photo, values, { others }, () => (close(), onTaught()));
    }
    const advice = "Untick any snapshot of someone else. Only the one that you use as the photo is enrolled.";
    const tiles = h(".tiles.group", snapshots.map(tile));
    return [h("p.muted", advice), form([tiles, whoFields(true)], "Enrol this face", submit)];
  }
  dialog(`This stranger came ${timesOf(snapshots.length)}`, content, { wide: true });
}

export const timesOf = (count) => (count === 1 ? "once" : counted(count, "time"));
