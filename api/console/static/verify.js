// Tries a verification, as an app would.

import { stream } from "./api.js";
import { cameraDialog, poseIcon } from "./before-camera.js";
import { h, icon } from "./dom.js";
import { whyNotLive } from "./feed.js";
import { field, select } from "./widgets.js";

export const STRICTNESS = [
  ["low", "Low"],
  ["normal", "Normal"],
  ["high", "High"],
];
export const LIVENESS = [
  ["false", "Off"],
  ["passive", "Passive"],
  ["true", "Head turns"],
];
const SECONDS = 45;

export function verifyDialog(person, name) {
  const fields = [
    field("Strictness", select("threshold", STRICTNESS, { value: "normal" })),
    field("Liveness", select("liveness", LIVENESS)),
  ];
  return cameraDialog(`Verify ${name}`, fields, (values, { signal, end, say }) => {
    const finish = (content, kind) => (say(content, kind), end());
    const timer = setTimeout(() => finish(`Not verified within ${SECONDS} s.`, "bad"), SECONDS * 1000);
    signal.addEventListener("abort", () => clearTimeout(timer));

    function onMessage({ challenge, liveness, verified, terminated }) {
      if (challenge?.pauseSeconds) say(challenge.instruction, "warn");
      else if (challenge) {
        const where = `${challenge.failure ? "Starting over · " : ""}step ${challenge.step} of ${challenge.steps}`;
        say([
          poseIcon(challenge.namedPosition),
          h("span.instruction", challenge.instruction),
          h("small", where),
        ]);
      }
      if (liveness) say(whyNotLive(liveness), "warn");
      if (verified) {
        const score = `score ${verified.correlation.toFixed(2)}, and ${verified.threshold.toFixed(2)} is needed`;
        const words = verified.liveness?.live ? "Verified and live" : "Verified";
        finish([icon("check"), words, h("small", score)], "good");
      }
      if (terminated) finish("Another verification has taken the camera.", "warn");
    }

    say("Looking for them…");
    const parameters = {
      person_id: person,
      subscribe: "",
      threshold_name: values.threshold,
      liveness: values.liveness,
    };
    stream(values.camera, "verify", parameters, signal, onMessage, (reason) => finish(reason, "bad"));
  });
}
