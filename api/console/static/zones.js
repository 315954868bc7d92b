// The dialog for a camera's zones.

import { call } from "./api.js";
import { urlOf } from "./camera-dialog.js";
import { h, icon } from "./dom.js";
import { feed } from "./feed.js";
import { button, dialog, field, form, input, notify, report, select } from "./widgets.js";
import { KINDS, zoneEditor } from "./zone-editor.js";

const HELP =
  "Drag on the picture to draw an area. Drag an area or a corner to move it, and a small dot to add a corner. " +
  "Or choose with Tab and Enter, and use the arrow keys and Delete.";

/** `camera()` gives its latest state. */
export function zonesDialog(camera, done) {
  const { id, settings } = camera();
  const content = ({ close, signal }) => {
    const kind = select("kind", Object.entries(KINDS));
    const editor = zoneEditor(settings, () => kind.value, report);
    const showSize = () => editor.showLeastFace(size.value / camera().frameSize?.[0]);
    const limits = { type: "number", min: 0, max: 2000, placeholder: "Any" };
    const size = input("size", { ...limits, value: settings.min_face_size || null, oninput: showSize });
    const picture = feed(id, signal, showSize);
    picture.stage.append(editor.element);
    showSize();

    const zones = () => ({
      ignore: editor.areasOf("ignore"),
      privacy_masks: editor.areasOf("privacy_masks"),
      min_face_size: Number(size.value),
    });
    const before = structuredClone(zones());

    async function save() {
      // A change of masks reconnects the camera, so what is untouched is not sent.
      const isChanged = ([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key]);
      await call("PATCH", urlOf(id), { json: Object.fromEntries(Object.entries(zones()).filter(isChanged)) });
      await done();
      close();
      notify("The zones are saved.");
    }

    return form(
      [
        h(
          ".row.filters",
          field("Draw", kind),
          button([icon("add"), "Add area"], () => editor.add(kind.value)),
          field("Least face size, in pixels", size),
        ),
        h(".viewer", picture.element),
        h("small", HELP),
      ],
      "Save",
      save,
      button("Remove area", editor.removeArea),
      button("Remove corner", editor.removeCorner),
    );
  };
  dialog(`Zones of ${id}`, content, { wide: true });
}
