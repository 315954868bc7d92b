// Enrolment mistakes: asks before a doubtful photo is stored, and lists those among the enrolled.

import { call, path } from "./api.js";
import { clickEnded, fill, h, icon } from "./dom.js";
import { isolated, nameOf } from "./names.js";
import { badge, button, confirmThen, counted, dialog, picture, report } from "./widgets.js";

const SCAN = "/api/device/enrolment-scan";
const POSSIBLE_MISTAKE = "Possible mistake: ";
const TITLES = {
  unlikeOthers: "Unlike their other photos",
  severalPeople: "Several people under one id",
  sameAsOther: "One face under two ids",
};

/**
 * Calls `send("refuse")`. If the device doubts the photo, it asks, and then calls `send("accept")`, or
 * throws an error that is `declined`. `file` is shown in the question. Photos that are known to be of
 * one face may share an object as `answer`, so that the question comes once.
 */
export async function addPhotoAsking(send, { file, answer = {} } = {}) {
  try {
    return await send("refuse");
  } catch (error) {
    if (error.status !== 409 || !error.message.startsWith(POSSIBLE_MISTAKE)) throw error;
    const doubt = error.message.slice(POSSIBLE_MISTAKE.length);
    answer.isYes ??= await ask(doubt, file);
    if (answer.isYes) return send("accept");
    throw Object.assign(new Error(doubt), { declined: true });
  }
}

function ask(doubt, file) {
  let isYes = false;
  const url = file && URL.createObjectURL(file);
  const closed = dialog("Is this the right person?", ({ close }) => {
    const leaveOut = button("Leave it out", close, { kind: "primary" });
    leaveOut.autofocus = true;
    const accept = button("Enrol it anyway", () => ((isYes = true), close()), { kind: "risky" });
    return [
      file && h(".tiles", h(".tile", picture(url, "", "The new photo"), h("small", file.name))),
      h("p", doubt),
      h("p.muted", "Whoever is in this photo will be let in as this person."),
      h(".row", leaveOut, accept),
    ];
  });
  return new Promise((resolve) =>
    closed.addEventListener("abort", () => (url && URL.revokeObjectURL(url), resolve(isYes))),
  );
}

/** Scans the enrolled photos, and shows each case with its photos. `onChange` follows a deletion. */
export function mistakesDialog(onChange) {
  const [status, cases] = [h("p", { role: "status", tabindex: -1 }, "Comparing the photos…"), h(".stack")];
  const signal = dialog("Possible mistakes", () => [status, cases], { wide: true });
  let [newest, shown] = [0, ""];

  async function scan() {
    const turn = ++newest;
    for (let method = "POST"; turn === newest; method = "GET") {
      const state = await call(method, SCAN, { signal });
      const listed = JSON.stringify(state.mistakes);
      const cards = listed !== shown && (await Promise.all(state.mistakes.map(card)));
      await clickEnded();
      if (turn !== newest) return;
      if (cards) fill(cases, cards);
      shown = listed;
      fill(status, summary(state));
      if (!state.running) return;
    }
  }

  function remove(title, consequence, route) {
    confirmThen(title, consequence, "Delete", async () => {
      await call("DELETE", route);
      onChange();
      scan()
        .then(() => document.activeElement === document.body && status.focus())
        .catch(report);
    });
  }

  function photoTile(person, name, photo, mark) {
    const own = `/api/persons/${encodeURIComponent(person)}/photos/${encodeURIComponent(photo)}`;
    const erase = () =>
      remove(
        `Delete this photo of ${isolated(name)}?`,
        "It is no longer used to recognise them.",
        path`/api/persons/${person}/photos/${photo}`,
      );
    return h(
      ".tile",
      picture(`${own}/jpeg`, "", `Photo ${photo} of ${name}`),
      h("strong", { dir: "auto" }, h("a", { href: `#/people/${encodeURIComponent(person)}` }, name)),
      name !== person && h("small.id", person),
      mark,
      button(icon("trash"), erase, { kind: "quiet", label: `Delete photo ${photo} of ${name}` }),
    );
  }

  function deletePerson(person, name) {
    const who = name === person ? name : `${isolated(name)} (${person})`;
    const consequence = "Their name, their photos and their history are erased. This cannot be undone.";
    const erase = () => remove(`Delete ${who}?`, consequence, path`/api/persons/${person}`);
    return button(`Delete ${who}`, erase, { kind: "risky" });
  }

  async function card({ kind, personId, photoIds, ownPhotoId, otherId, otherPhotoId, message }) {
    const [name, otherName] = [await nameOf(personId), otherId && (await nameOf(otherId))];
    return h(
      ".card.stack",
      h("h3", `${TITLES[kind]}: `, h("bdi.name", name)),
      h("p", message),
      h(
        ".tiles",
        photoIds.map((photo) => photoTile(personId, name, photo, badge("In doubt", "warn"))),
        ownPhotoId && photoTile(personId, name, ownPhotoId),
        otherId && photoTile(otherId, otherName, otherPhotoId),
      ),
      kind === "sameAsOther" && h(".row", deletePerson(personId, name), deletePerson(otherId, otherName)),
    );
  }

  scan().catch(report);
}

function summary({ running, progress, problem, mistakes, total }) {
  if (running) return `Comparing the photos… ${Math.round(100 * (progress ?? 0))}%`;
  if (problem) return problem;
  if (!total) return "No mistakes were found.";
  const part = total > mistakes.length ? `, of which these are the first ${mistakes.length}` : "";
  return `${counted(total, "case")} to look at${part}. Twins, or a very old photo, may be right as they are.`;
}
