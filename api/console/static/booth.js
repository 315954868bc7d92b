// The photo booth, with a guide to the poses.

import { base64Jpeg, stream, urlOf } from "./api.js";
import { POSES, cameraDialog, poseIcon } from "./before-camera.js";
import { fill, h, icon } from "./dom.js";
import { button, counted, field, select } from "./widgets.js";

const AREAS = [
  ["cross", "Five poses"],
  ["horizontal", "Three poses"],
  ["allInnerPoses", "Nine poses"],
  ["forwardTurn", "Front only"],
];
const SECONDS = 60;

export function boothDialog(person, enrol, area = "cross") {
  const poses = field("Poses", select("area", AREAS, { value: area }));
  return cameraDialog(`Photo booth for ${person}`, poses, (values, view) => {
    const cells = new Map(Object.keys(POSES).map((pose) => [pose, h("span.pose.unused")]));
    fill(view.overlay, h(".guide", { "aria-hidden": "true" }, [...cells.values()]));

    function showProgress({ perPoseStatistics }) {
      const next = perPoseStatistics.find((each) => each.collectedPercentage < 100)?.namedPosition;
      for (const { namedPosition: pose, collectedPercentage: share } of perPoseStatistics) {
        const cell = fill(cells.get(pose), share === 100 ? icon("check") : poseIcon(pose));
        cell.className = `pose ${share === 100 ? "done" : pose === next ? "next" : ""}`;
      }
      view.say(next ? [poseIcon(next), POSES[next].words] : "Checking the photos…");
    }

    function showHead(detects) {
      const pose = Object.values(detects)[0]?.headPose;
      for (const [name, cell] of cells) cell.classList.toggle("here", name === pose);
    }

    function finish({ description, photos }) {
      const isComplete = description === "complete";
      const count = counted(photos.length, "photo");
      const why = description === "terminated" ? "The camera has stopped" : "Time is up";
      view.say(
        isComplete ? [icon("check"), "All poses are taken."] : `${why}, with ${count}.`,
        isComplete ? "good" : "warn",
      );
      if (!photos.length) return;
      const files = photos.map((photo, at) => new File([base64Jpeg(photo)], `Booth photo ${at + 1}`));
      const keep = button(`Enrol ${count}`, () => (view.close(), enrol(files)), { kind: "primary" });
      const shots = files.map((file) => h("img", { src: urlOf(file, view.signal), alt: file.name }));
      fill(view.below, h(".row.centre", h(".shots", shots), keep));
      keep.focus();
    }

    const parameters = { subscribe: "detect progress", area_of_interest: values.area, time_limit: SECONDS };
    const onMessage = ({ progress, detects, done }) => {
      if (progress) showProgress(progress);
      if (detects) showHead(detects);
      if (done) finish(done);
    };
    const onClose = (reason) => view.say(reason, "bad");
    stream(values.camera, "photobooth", parameters, view.signal, onMessage, onClose);
  });
}
