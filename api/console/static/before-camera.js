// What the photo booth and verification share: a dialog with a camera's picture and a prompt.

import { cameras } from "./api.js";
import { fill, h, icon } from "./dom.js";
import { feed } from "./feed.js";
import { dialog, field, form, select } from "./widgets.js";

/** Left and right are the person's own. The guide shows them as a mirror would. */
export const POSES = {
  leftwardUpwardTurn: { turn: -45, words: "Look up and to your left" },
  forwardUpwardTurn: { turn: 0, words: "Tilt your head up" },
  rightwardUpwardTurn: { turn: 45, words: "Look up and to your right" },
  leftwardTurn: { turn: -90, words: "Turn your head to your left" },
  forwardTurn: { turn: null, words: "Look at the camera" },
  rightwardTurn: { turn: 90, words: "Turn your head to your right" },
  leftwardDownwardTurn: { turn: -135, words: "Look down and to your left" },
  forwardDownwardTurn: { turn: 180, words: "Tilt your head down" },
  rightwardDownwardTurn: { turn: 135, words: "Look down and to your right" },
};

export function poseIcon(pose) {
  const element = icon(POSES[pose].turn === null ? "dot" : "arrow");
  element.style.rotate = `${POSES[pose].turn ?? 0}deg`;
  return element;
}

/** `run` gets the form's values, and `{signal, say, overlay, below, close}`; each start ends the last. */
export async function cameraDialog(title, fields, run) {
  const names = (await cameras()).filter((camera) => camera.running).map((camera) => camera.id);
  if (!names.length) throw new Error("No camera is running. Add one under Live.");

  dialog(
    title,
    ({ close, signal }) => {
      const [view, overlay, below] = [h(""), h(".overlay"), h(".stack")];
      const prompt = h("p.prompt", { role: "status" });
      let [watching, running] = [];
      const stop = () => (watching?.abort(), running?.abort());
      signal.addEventListener("abort", stop);

      function say(content, kind = "plain") {
        fill(prompt, content).className = `prompt ${kind}`;
      }

      function watch() {
        stop();
        watching = new AbortController();
        fill(view, feed(camera.value, watching.signal).element);
        [overlay, below].forEach((each) => fill(each));
        say("Stand before the camera, then start.");
      }

      const camera = select("camera", names, { onchange: watch });
      const controls = form(h(".row.filters", field("Camera", camera), fields), "Start", (values) => {
        running?.abort();
        running = new AbortController();
        [overlay, below].forEach((each) => fill(each));
        fill(start, "Start again").className = "plain";
        const thisRun = running;
        run(values, { signal: thisRun.signal, end: () => thisRun.abort(), say, overlay, below, close });
      });
      controls.classList.add("inline");
      const start = controls.querySelector("button");
      start.autofocus = true;
      watch();
      return [h(".viewer", view, overlay), prompt, below, controls];
    },
    { wide: true },
  );
}
