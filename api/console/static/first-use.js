// The guide on a new device: add a camera, enrol someone, and see them recognised.
// The device's state decides the step. The browser remembers only whether the guide is under way.

import { aimingDialog } from "./aiming.js";
import { call, get, path, poll } from "./api.js";
import { boothDialog } from "./booth.js";
import { cameraDialog, urlOf } from "./camera-dialog.js";
import { fill, h, icon, refresher } from "./dom.js";
import { nameInput, searchPersons } from "./names.js";
import { enrolmentLog } from "./person.js";
import { PHOTO_TYPES, button, field, form, report } from "./widgets.js";

const DEVICE = "/api/device";
const ADVICE = {
  nobody: "No face is in view. Stand about a metre from the camera, and look at it.",
  small: "The face is too far away. Come closer.",
  blurred: "The face is blurred. Hold still, or add light.",
  turned: "The face is turned away. Look at the camera.",
  unknown: "A face is in view, but it is not recognised yet. If that lasts, add a photo from this camera.",
};

/** By the device's id, as a card that is written anew keeps its address. A browser may forbid storage. */
function remembered(id, value) {
  try {
    if (value) localStorage.setItem(`limen-guide-${id}`, value);
    return localStorage.getItem(`limen-guide-${id}`);
  } catch {
    return null;
  }
}

/** A device that has just been claimed gets the guide even if its settings have given it cameras. */
export async function beginGuide() {
  const { id, persons } = await get(DEVICE);
  if (!persons) remembered(id, "begun");
}

/** Null unless the guide is due. Give the cameras' events to its `note`. */
export async function guide(viewSignal, refreshCameras) {
  const { id, cameras, persons } = await get(DEVICE);
  const progress = remembered(id) ?? (!cameras.length && !persons && "begun");
  if (progress !== "begun" || viewSignal.aborted) return null;
  remembered(id, progress);

  const ended = new AbortController();
  viewSignal.addEventListener("abort", () => ended.abort());
  const refresh = refresher(() => get(DEVICE), show);
  const changed = () => Promise.all([refresh(), refreshCameras()]);
  const steps = [cameraStep(changed), enrolmentStep(refresh), recognitionStep()];
  const rows = steps.map(stepRow);
  const [status, fault] = [h("small", { role: "status" }), h("p.fault", { role: "alert" })];
  const end = () => (remembered(id, "ended"), ended.abort(), element.remove());
  const skip = button("Skip", end, { kind: "quiet", label: "Skip the guide" });
  const outcome = h(".stack", { role: "status" });
  const element = h(
    "section.card.stack.first-use",
    { "aria-label": "First steps" },
    h(".row.apart", h(".about", h("h2", "First steps"), status), skip),
    fault,
    h(
      "ol",
      rows.map((row) => row.element),
    ),
    outcome,
  );
  let current = null;

  function advance(step) {
    const hadFocus = element.contains(document.activeElement) || document.activeElement.matches("body, h1");
    const isFirst = current === null;
    current = step;
    rows.forEach((row, at) => row.mark(at - step));
    fill(
      status,
      step < steps.length ? `Step ${step + 1} of ${steps.length}: ${steps[step].title}` : "All done",
    );
    if (hadFocus && !isFirst) (rows[step]?.title ?? outcome.querySelector("button")).focus();
  }

  function show(state) {
    if (ended.signal.aborted) return;
    const problem = state.problem
      ? `Limen recognises nobody. ${state.problem}`
      : (state.storageProblem ?? "");
    say(fault, problem);
    const step = !state.cameras.some((each) => each.running) ? 0 : state.photos ? 2 : 1;
    steps[step].update?.(state);
    if (step !== current) advance(step);
  }

  function note(event) {
    if (current !== 2) return;
    const [known] = Object.values(event.identifications);
    if (!known) return steps[2].note(event);
    remembered(id, "ended");
    ended.abort();
    skip.remove();
    fill(
      outcome,
      h(
        "p.prompt.good",
        icon("check"),
        h("span", h("bdi", known.personName ?? known.personId), " is recognised."),
      ),
      h("p", "Next, enrol everyone else under People, and make a token for your app under Device."),
      h(".row", button("Close the guide", end, { kind: "primary" })),
    );
    advance(steps.length);
  }

  await poll(1, ended.signal, refresh, () => {}); // The view says it if the device does not answer.
  return { element, note };
}

/** A screen reader would repeat words that are only written again. */
const say = (element, words) => element.textContent === words || fill(element, words);

function stepRow({ title: words, content }, at) {
  const [number, title] = [h("span.number"), h("h3", { tabindex: -1 }, words)];
  const body = h(".stack", content);
  const element = h("li", number, title, body);
  function mark(distance) {
    fill(number, distance < 0 ? [icon("check"), h("span.unseen", "Done:")] : at + 1);
    element.classList.toggle("done", distance < 0);
    element.ariaCurrent = distance ? null : "step";
    body.hidden = distance !== 0;
  }
  return { element, title, mark };
}

function cameraStep(changed) {
  const [words, attached] = [h("p", { role: "status" }), h("ul.choices")];
  const add = (url) => cameraDialog(null, changed, { id: "door", url });
  const resume = async () => (await call("PATCH", urlOf(camera.id), { json: { active: true } }), changed());
  const [addButton, editButton, resumeButton] = [
    button("Add a camera by its address", () => add(), { kind: "primary" }),
    button("Change the camera", () => cameraDialog(camera, changed), { kind: "primary" }),
    button("Resume the camera", resume, { kind: "primary" }),
  ];
  const findButton = button("Find one on the network", () =>
    cameraDialog(null, changed, { id: "door", find: true }),
  );
  let [camera, listed] = [];

  const listAttached = refresher(
    () => get(`${DEVICE}/discovery/attached`),
    (found) => {
      if (listed === (listed = JSON.stringify(found))) return;
      const choice = ({ name, url }) =>
        button(
          h("span", h("strong", `Use ${name}`), h("small", "Plugged into this device")),
          () => add(url),
          {
            kind: "choice",
          },
        );
      fill(
        attached,
        found.map((each) => h("li", choice(each))),
      );
    },
  );

  function update({ cameras }) {
    camera = cameras.at(-1);
    const isPaused = camera?.settings.active === false;
    addButton.hidden = findButton.hidden = attached.hidden = Boolean(camera);
    editButton.hidden = !camera || isPaused;
    resumeButton.hidden = !isPaused;
    words.classList.toggle("fault", Boolean(camera?.problem) && !isPaused);
    if (!camera) {
      say(words, "Plug in a USB camera, and it appears here. Or use a camera on your network.");
      listAttached().catch(() => {}); // It is asked for again in a second.
    } else if (isPaused) say(words, `The camera ${camera.id} is paused.`);
    else if (!camera.problem) say(words, `Connecting to ${camera.id}…`);
    else say(words, `The camera ${camera.id} gives no picture: ${camera.problem}. Limen keeps trying.`);
  }
  const content = [words, attached, h(".row", addButton, findButton, editButton, resumeButton)];
  return { title: "Add a camera", content, update };
}

function enrolmentStep(refresh) {
  const [name, log] = [nameInput({ required: true, maxlength: 200, pattern: ".*\\S.*" }), enrolmentLog()];
  let lastTry = Promise.resolve();

  /** A person whose photo is refused is taken out again, so the tries must not overlap. */
  function enrol(files) {
    const wanted = name.value.trim();
    return (lastTry = lastTry.then(() => attempt(wanted, files)).catch(report));
  }

  async function attempt(wanted, files) {
    log.clear();
    const before = (await searchPersons(wanted, 100)).persons.find(
      (each) => (each.name ?? each.id) === wanted,
    );
    const { id } = before ?? (await call("POST", `${DEVICE}/persons`, { json: { name: wanted } }));
    const url = path`/api/persons/${id}`;
    await log.enrol(id, files, {});
    if (!(await get(`${url}/photos`)).length) {
      log.element.append(h("li", "Try a sharp, well lit photo of one face from the front."));
      if (!before) await call("DELETE", url);
    }
    await refresh();
  }

  const chooser = h("input", { type: "file", accept: PHOTO_TYPES });
  chooser.onchange = () => (enrol([...chooser.files]), (chooser.value = ""));
  const choose = button("Choose a photo", () => name.reportValidity() && chooser.click());
  const booth = () => boothDialog(name.value.trim(), enrol, "forwardTurn");
  const hint = "Someone who can stand before the camera now, such as you.";
  const content = [form(field("Their name", name, hint), "Use the camera", booth, choose), log.element];
  return { title: "Enrol someone", content };
}

function recognitionStep() {
  const words = h("p", { role: "status" });
  const more = h("a.button", { href: "#/people" }, "Add more photos");
  let [camera, seen] = [];

  function note(event) {
    const [face] = Object.values(event.detects);
    if (face) seen = { camera: event.camera, advice: ADVICE[face.flaw] ?? ADVICE.unknown };
  }

  function update({ cameras }) {
    camera = seen?.camera ?? cameras.find((each) => each.running).id;
    say(words, seen?.advice ?? ADVICE.nobody);
    seen = null;
  }
  const aim = button("Check the camera’s aim", () => aimingDialog(camera));
  return { title: "See them recognised", content: [words, h(".row", aim, more)], update, note };
}
