// The dialog that finds an ONVIF camera, asks for its login, and offers its streams.

import { base64Jpeg, call, urlOf } from "./api.js";
import { fill, h } from "./dom.js";
import { badge, button, checkbox, dialog, empty, field, folded, form, input, select } from "./widgets.js";

/** Here a chosen stream becomes the settings of a camera. */
function cameraSettings(stream, login) {
  const password = encodeURIComponent(login.password).replaceAll("*", "%2A");
  // Without a login the substream takes the main stream's, and so follows a change of password.
  const substream = stream.substream?.replace(/\/\/[^/]*@/, "//").replaceAll("***", password);
  const settings = { url: stream.url.replaceAll("***", password), substream };
  if (/^(rtsps|https):/.test(stream.url)) Object.assign(settings, { ca: login.ca, verify: login.verify });
  return settings;
}

export const certificateFields = ({ ca, verify }) => [
  field(
    "Certificate file",
    input("ca", { value: ca, placeholder: "/etc/limen/camera.pem" }),
    "The path, on the device, of the camera’s own certificate or of its authority’s.",
  ),
  checkbox("verify", "Check the TLS certificate", verify ?? true),
];

const addedBadge = ({ addedAs }) => addedAs.length > 0 && badge(`Added as ${addedAs.join(", ")}`);
const sizeInWords = (size) => (size ? size.join(" × ") : "Size unknown");
const choice = (onclick, ...content) => h("li", h("button.choice", { type: "button", onclick }, content));

/** `onChosen` gets the camera's settings, and its URL with the password hidden. */
export function findCamera(onChosen) {
  dialog("Find a camera", ({ close, signal }) => {
    const [step, found] = [h(".stack"), h(".stack", { role: "status" })];
    let shown = new AbortController();
    signal.addEventListener("abort", () => shown.abort());

    /** What the last step was still asking for is given up. */
    function show(...content) {
      shown.abort();
      shown = new AbortController();
      fill(step, content);
      step.querySelector("input, select, button").focus();
    }
    const ask = (what, json, signal = shown.signal) =>
      call("POST", `/api/device/discovery/${what}`, { json, signal });

    async function search() {
      fill(found, h("p.muted", "Searching…"));
      const cameras = await ask("search", {}).finally(() => fill(found));
      const rows = cameras.map((camera) =>
        choice(
          () => askLogin(camera.addresses, camera.host),
          h(
            "span",
            h("strong", h("bdi", camera.name || camera.model || camera.host)),
            h("small", [camera.host, camera.model, camera.location].filter(Boolean).join(" · ")),
          ),
          addedBadge(camera),
        ),
      );
      const advice = "A search stops at routers, and ONVIF may be turned off in the camera.";
      fill(found, rows.length ? h("ul.choices", rows) : empty("No camera answered", advice));
    }

    const searchButton = button("Search this network", search, { kind: "primary" });
    searchButton.autofocus = true;
    const start = [
      h(".row", searchButton),
      found,
      form(
        field(
          "Or give its host",
          input("host", { required: true, maxlength: 200, placeholder: "192.168.1.64" }),
          "For a camera on another subnet. Add its ONVIF port if you know it, as in 192.168.1.64:8000.",
        ),
        "Next",
        ({ host }) => askLogin([host.trim()], host.trim()),
      ),
    ];
    const back = () => button("Back", () => show(start));

    function askLogin(addresses, host) {
      const fields = [
        h("p", "The login of ", h("strong", host)),
        field("User name", input("user", { value: "admin", maxlength: 100 })),
        field("Password", input("password", { type: "password", maxlength: 100 })),
        folded("HTTPS", certificateFields({})),
      ];
      async function logIn({ user, password, ca, verify }) {
        const login = { addresses, user, password, ca: ca.trim() || null, verify: Boolean(verify) };
        const camera = await ask("streams", login).catch((error) => {
          if (error.message.includes("certificate")) fields.at(-1).open = true;
          throw error;
        });
        offerStreams(camera, login, host);
      }
      show(form(fields, "Show streams", logIn, back()));
    }

    function offerStreams({ manufacturer, model, streams }, login, host) {
      const list = h("ul.choices");
      const on = (channel) => streams.filter((stream) => stream.channel === channel);
      const channels = [...new Set(streams.map((stream) => stream.channel))].map((channel) => {
        const added = on(channel).some((stream) => stream.addedAs.length) ? " (added)" : "";
        return [channel, `${channel}: ${on(channel)[0].name}${added}`];
      });
      const onchange = ({ target }) => showChannel(Number(target.value));
      show(
        h("p", "The streams of ", h("strong", `${manufacturer} ${model}`.trim() || host)),
        channels.length > 1 && field("Channel", select("channel", channels, { onchange })),
        list,
        h(".row", back()),
      );

      async function showChannel(channel) {
        shown.abort();
        const { signal } = (shown = new AbortController());
        const rows = on(channel).map((stream) => streamRow(stream, login, signal));
        fill(
          list,
          rows.map((row) => row.element),
        );
        // The device takes one picture at a time, so the likeliest choice goes first.
        for (const row of rows.sort((a, b) => b.isFirst - a.isFirst)) {
          if (!signal.aborted) await row.takePicture();
        }
      }
      showChannel(channels[0][0]);
    }

    function streamRow(stream, login, signal) {
      const settings = cameraSettings(stream, login);
      const [frame, problem] = [h("span.preview", { "aria-busy": "true" }), h("small.problem")];
      const size = h("strong", sizeInWords(stream.size));
      const details = [stream.encoding, stream.fps && `${stream.fps} fps`, stream.name];
      const element = choice(
        () => (close(), onChosen(settings, stream.url)),
        frame,
        h(
          "span",
          size,
          h("small", details.filter(Boolean).join(" · ")),
          problem,
          h("span.row", stream.recommended && badge("Recommended", "good"), addedBadge(stream)),
        ),
      );
      async function takePicture() {
        try {
          const { url, ca, verify } = settings;
          const picture = await ask("picture", { url, ca, verify }, signal);
          fill(frame, h("img", { src: urlOf(base64Jpeg(picture), signal), alt: "" }));
          fill(size, sizeInWords(picture.size));
        } catch (error) {
          fill(frame, h("small", "No picture"));
          fill(problem, error.message);
        }
        frame.ariaBusy = null;
      }
      return { element, takePicture, isFirst: stream.recommended };
    }

    return fill(step, start);
  });
}
