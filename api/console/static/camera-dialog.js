// The dialog to add or change a camera.

import { call, get, path } from "./api.js";
import { certificateFields, findCamera } from "./camera-finder.js";
import { h } from "./dom.js";
import { LIVENESS, STRICTNESS } from "./verify.js";
import { button, checkbox, confirmThen, dialog, field, folded, form, input, select } from "./widgets.js";

export const ALL = "/api/device/cameras";
export const urlOf = (id) => path`/api/device/cameras/${id}`;

const SLEEP = [
  ["true", "Sleep"],
  ["keyframes", "Sleep, and look at key frames only, which wakes late"],
  ["false", "Stay awake"],
];

/** A new camera starts with the `id` and `url` that are `offered`, or with the finder if that has `find`. */
export function cameraDialog(camera, done, offered = {}) {
  const now = camera?.settings ?? { url: offered.url };
  let find;
  dialog(camera ? `Edit ${camera.id}` : "Add a camera", ({ close }) => {
    const kinds =
      "rtsp://user:password@host/path, rtsps://…, http://… or https://… for MJPEG, FLV or a snapshot, " +
      "rtmp://…, v4l2:/dev/video0 or picamera2:0";
    const name = input("id", { required: true, maxlength: 50, placeholder: "door", value: offered.id });
    const address = input("url", { required: true, value: now.url });
    const rotations = [
      ["", "As it comes"],
      ...[90, 180, 270].map((degrees) => [degrees, `${degrees}° clockwise`]),
    ];
    const more = folded(
      "More options",
      [
        field("Rotation", select("rotation", rotations, { value: now.rotation || "" })),
        checkbox("mirror", "Mirror the picture", now.mirror),
        field(
          "Shape of the picture",
          input("aspect", { value: now.aspect, placeholder: "16:9" }),
          "Stretches a picture that arrives squeezed.",
        ),
        field(
          "Substream",
          input("substream", { value: now.substream, placeholder: "rtsp://host/stream2" }),
          "A small stream of the same picture. While it shows no motion, the main one is not decoded.",
        ),
        field("While nothing moves", select("sleep", SLEEP, { value: String(now.sleep ?? true) })),
        certificateFields(now),
      ],
      Boolean(now.rotation || now.mirror || now.aspect || now.ca || now.verify === false),
    );

    let found = null;
    function useStream(settings, shownUrl) {
      found = { settings, shownUrl };
      address.value = shownUrl;
      more.querySelector("[name=substream]").value = settings.substream ?? "";
      if ("verify" in settings) {
        more.querySelector("[name=ca]").value = settings.ca ?? "";
        more.querySelector("[name=verify]").checked = settings.verify;
        more.open ||= Boolean(settings.ca) || !settings.verify;
      }
      name.focus();
    }
    find = () => findCamera(useStream);
    const finder = h(".row", button("Find a camera", find), h("small", "For IP cameras with ONVIF."));
    const fields = [
      !camera && [finder, field("Name", name)],
      field("Address", address, kinds),
      field(
        "Liveness",
        select("liveness", LIVENESS, { value: String(now.liveness ?? false) }),
        "Checked in every verification. Passive needs an added model, and checks identifications too.",
      ),
      field(
        "Minimum strictness",
        select("min_strictness", STRICTNESS, { value: now.min_strictness ?? "low" }),
        "An app that asks for a laxer verification gets this one.",
      ),
      more,
    ];

    async function save(values) {
      const id = camera?.id ?? values.id.trim();
      if (!camera && (await get(ALL)).some((each) => each.id === id)) {
        throw new Error(`There is a camera named ${id} already.`);
      }
      const json = {
        url: values.url.trim(),
        // The form shows a found stream without its password.
        ...(values.url === found?.shownUrl && found.settings),
        substream: values.substream.trim() || null,
        sleep: { false: false, keyframes: "keyframes" }[values.sleep] ?? null,
        aspect: values.aspect.trim() || null,
        ca: values.ca.trim() || null,
        verify: "verify" in values ? null : false,
        rotation: Number(values.rotation) || null,
        mirror: "mirror" in values || null,
        liveness: values.liveness === "passive" ? "passive" : values.liveness === "true",
        min_strictness: values.min_strictness,
      };
      if (json.liveness === "passive" && now.liveness !== "passive") {
        const model = (await get("/api/device/models")).find(({ name }) => name === "liveness");
        if (!model) throw new Error("Passive liveness needs a model. Add one with “limen model add”.");
      }
      await call(camera ? "PATCH" : "PUT", urlOf(id), { json });
      await done(id).finally(close); // so that Edit never opens on the old settings
    }

    const remove = () =>
      confirmThen(
        `Remove ${camera.id}?`,
        "Its streams are closed. Its history stays.",
        "Remove",
        async () => {
          await call("DELETE", urlOf(camera.id));
          close();
          await done();
        },
      );
    return form(
      fields,
      camera ? "Save" : "Add",
      save,
      camera && button("Remove camera", remove, { kind: "risky" }),
    );
  });
  if (offered.find) find();
}
