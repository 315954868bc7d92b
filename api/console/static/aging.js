// The Aging view: ages one face under two lifestyles, and shows them side by side.

import { call, get, local, pause, request, urlOf } from "./api.js";
import { fill, h } from "./dom.js";
import { button, checkbox, dropZone, field, form, heading, input, select } from "./widgets.js";

const DOCUMENTS = "/AprilAPI/users/admin@localhost/documents";
const SAMPLE = "/AprilAPI/images/sample_eileen";
const WEIGHTS = [
  ["", "Stays as it is"],
  [19, "Slim"],
  [28, "Overweight"],
  [35, "Obese"],
];
const PROGRESS = { point_detection_pending: "Finding the face…", match_pending: "Fitting the face…" };
const FAILURES = {
  point_detection_failed: "No face was found in this photo.",
  match_failed: "The face could not be fitted. Try a photo from the front.",
};

export default function aging(page, { signal }) {
  const [preview, result] = [h("img.whole", { alt: "The chosen photo", src: SAMPLE }), h(".stack")];
  const age = input("age", { type: "number", min: 6, max: 65, required: true, value: 42 });
  const gender = select("gender", [
    ["female", "Female"],
    ["male", "Male"],
  ]);
  const status = h("span.muted", { role: "status" });
  let file = null;

  function choose([chosen]) {
    file = chosen;
    preview.src = urlOf(file, signal);
    age.value = "";
    age.focus();
  }

  async function start(values) {
    const lifestyles = ["a", "b"].map((side) => lifestyleOf(values, side));
    const say = (words) => fill(status, words);
    const bounds = await headBounds(file, preview);
    const person = { age: Number(values.age), gender: values.gender, bounds };
    const pictures = await render(file, person, lifestyles, signal, say).finally(say);
    const again = button("Change the photo or the lives", () => {
      fill(result);
      settings.hidden = false;
      age.focus();
    });
    fill(result, comparison(pictures, lifestyles), h(".row", again));
    settings.hidden = true;
    result.querySelector("input").focus();
  }

  const hint = "A JPEG from the front. It is removed from the device afterwards.";
  const photo = h(
    "section.card.stack",
    h("h2", "Photo"),
    preview,
    dropZone("Choose another photo", hint, choose, { multiple: false }),
    h(".row.filters", field("Age in the photo", age), field("Sex", gender)),
  );
  const choices = h(
    ".stack",
    lifestyleFields("a", "First life", false),
    lifestyleFields("b", "Second life", true),
  );
  const settings = form(h(".halves", photo, choices), "Age this face", start, status);
  fill(page, heading("Aging"), settings, result);
}

/** The top, right, bottom and left of a square around the largest face, from 0 to 1. */
async function headBounds(file, preview) {
  const body = file ?? (await (await request("GET", SAMPLE)).blob());
  const [first] = (await call("POST", "/api/photo_analysis?operation=detect", { body })).faces;
  if (!first) throw new Error(FAILURES.point_detection_failed);
  await preview.decode();
  const { top, right, bottom, left } = first.detect.face;
  const [x, y, reach] = [(left + right) / 2, (top + bottom) / 2, Math.max(1.05 * (bottom - top), 64)];
  const { naturalWidth: width, naturalHeight: height } = preview;
  const edges = [
    (y - 1.1 * reach) / height,
    (x + reach) / width,
    (y + 0.9 * reach) / height,
    (x - reach) / width,
  ];
  return edges.map((edge) => Math.min(Math.max(edge, 0), 1));
}

function lifestyleFields(side, title, isUnhealthy) {
  return h(
    "fieldset.card.stack",
    h("legend", title),
    checkbox(`${side}-smoking`, "Smokes", isUnhealthy),
    checkbox(`${side}-sun`, "Much sun", isUnhealthy),
    field("Weight", select(`${side}-bmi`, WEIGHTS)),
  );
}

function lifestyleOf(values, side) {
  const [smoking, sunExposure] = ["smoking", "sun"].map((name) => Number(`${side}-${name}` in values));
  return { smoking, sunExposure, bmi: Number(values[`${side}-bmi`]) || null };
}

function described({ smoking, sunExposure, bmi }) {
  const weight = bmi && WEIGHTS.find(([value]) => value === bmi)[1].toLowerCase();
  return [smoking ? "Smoking" : "No smoking", sunExposure ? "much sun" : "little sun", weight]
    .filter(Boolean)
    .join(", ");
}

/** Gives each lifestyle's pictures by age. Only the browser keeps them: the device's are deleted. */
async function render(file, document, sequences, signal, say) {
  const made = [];
  const cleanUp = async () => {
    for (const url of made.splice(0)) await call("DELETE", url, { keepalive: true }).catch(() => {});
  };
  addEventListener("pagehide", cleanUp, { signal });
  try {
    say("Uploading…");
    if (file) made.unshift(local((await call("POST", "/AprilAPI/images", { body: file })).uri));
    const json = { imageUri: made[0] ?? SAMPLE, document };
    const url = local((await call("POST", DOCUMENTS, { json })).uri);
    made.unshift(url);
    await call("POST", `${url}/detectMatchAge`, { json: { sequenceType: "Max72", sequences } });
    for (
      let status;
      (status = (await get(`${url}/status`)).status) !== "aging_complete";
      await pause(0.4, signal)
    ) {
      if (status.endsWith("failed"))
        throw new Error(FAILURES[status] ?? "Aging has failed. The device's log says why.");
      say(PROGRESS[status] ?? "Aging…");
    }
    say("Fetching the pictures…");
    const fetched = async ({ age, uri }) => ({
      age,
      url: urlOf(await (await request("GET", local(uri))).blob(), signal),
    });
    const [result] = await get(`${url}/results`);
    return await Promise.all(result.sequences.map(({ images }) => Promise.all(images.map(fetched))));
  } finally {
    await cleanUp();
  }
}

function comparison(pictures, lifestyles) {
  const [images, shown] = [lifestyles.map(() => h("img.whole")), h("output")];
  const last = pictures[0].length - 1;
  const slider = h("input", {
    type: "range",
    min: 0,
    max: last,
    value: last,
    "aria-label": "Age",
    oninput: show,
  });

  function show() {
    const { age } = pictures[0][slider.value];
    fill(shown, `Age ${age}`);
    slider.ariaValueText = `${age} years`;
    images.forEach((image, side) =>
      Object.assign(image, {
        src: pictures[side][slider.value].url,
        alt: `${described(lifestyles[side])}, at ${age}`,
      }),
    );
  }

  show();
  return h(
    "section.card.stack.comparison",
    h(
      ".pair",
      images.map((image, side) => h("figure", image, h("figcaption", described(lifestyles[side])))),
    ),
    h(".slider", shown, slider),
    h("small", "An illustration of typical changes, and no prediction."),
  );
}
