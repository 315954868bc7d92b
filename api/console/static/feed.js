// A camera's picture, with a box and a name on each face.

import { base64Jpeg, stream } from "./api.js";
import { fill, h } from "./dom.js";

const PARAMETERS = { subscribe: "frame detect identification", frame_size: "medium", max_mps: 12 };
const FLAWS = { small: "Too far away", blurred: "Blurred", turned: "Turned away" };
const DOUBTS = {
  small: "Too far away to check liveness",
  dark: "Too dark to check liveness",
  grey: "No colour to check liveness by",
  checking: "Checking liveness",
  noModel: "No liveness model",
};
const STALE_MS = 3000;

export const whyNotLive = ({ reason }) => DOUBTS[reason] ?? "Looks like a photo or a screen";

/** `say` sets what is shown while there is no picture. A hidden tab costs the device nothing. */
export function feed(camera, signal, onEvent = () => {}) {
  const canvas = h("canvas", { role: "img", "aria-label": `The picture of ${camera}` });
  const [boxes, words] = [h(".boxes"), h("p", "Waiting for a picture")];
  const stage = h(".stage", canvas, boxes);
  const element = h(".feed.blank", stage, words);
  let [connection, staleTimer, refusal, isDrawing] = [null, null, null, false];

  async function draw(event) {
    if (!event.frame || isDrawing) return;
    isDrawing = true;
    const bitmap = await createImageBitmap(base64Jpeg(event.frame.image)).finally(() => (isDrawing = false));
    const { width, height } = event.frame.meta;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    element.style.setProperty("--shape", width / height);
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
    fill(
      boxes,
      Object.values(event.detects).map((face) => box(face, event.identifications[face.id], event.frame.meta)),
    );
    // A frozen picture must not pass for a live one.
    element.classList.remove("blank");
    element.classList.add("drawn");
    clearTimeout(staleTimer);
    staleTimer = setTimeout(() => element.classList.add("blank"), STALE_MS);
  }

  function connect() {
    connection?.abort();
    if (signal.aborted || document.hidden) return;
    const current = (connection = new AbortController());
    const again = (reason) => {
      fill(words, (refusal = reason));
      setTimeout(() => current.signal.aborted || connect(), 2000);
    };
    // A connection that has lasted this long was not refused.
    setTimeout(() => current.signal.aborted || (refusal = null), 3000);
    stream(camera, "vca", PARAMETERS, current.signal, (event) => (draw(event), onEvent(event)), again);
  }

  connect();
  signal.addEventListener("abort", connect);
  document.addEventListener("visibilitychange", connect, { signal });
  return { element, stage, say: (text) => fill(words, refusal ?? text) };
}

function box(face, known, { width, height }) {
  const words = known?.personName ?? known?.personId ?? FLAWS[face.flaw] ?? "Unknown";
  const liveness = known?.liveness;
  const note = liveness && h("small", liveness.live ? "Live" : whyNotLive(liveness));
  const element = h(known ? ".box.known" : ".box", h("span", h("bdi", words), note));
  element.classList.toggle("doubted", liveness?.live === false);
  const share = (pixels, whole) => `${(100 * pixels) / whole}%`;
  Object.assign(element.style, {
    left: share(face.left, width),
    top: share(face.top, height),
    width: share(face.right - face.left, width),
    height: share(face.bottom - face.top, height),
  });
  element.classList.toggle("low", face.bottom > 0.88 * height);
  element.classList.toggle("left", face.left < 0.12 * width);
  element.classList.toggle("right", face.right > 0.88 * width);
  return element;
}
