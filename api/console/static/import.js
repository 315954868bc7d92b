// Imports people from photos, folders, a Zip or a staff list: checks them, asks, and then enrols.

import { call, get, path, pause, query, request } from "./api.js";
import { fill, h } from "./dom.js";
import { contentOf, filesByPath, planOf } from "./import-files.js";
import { isolated } from "./names.js";
import { PHOTO_TYPES, badge, button, counted, dialog, dropZone, notify, picture } from "./widgets.js";

const CHECKS = "/api/device/enrolment-checks";
const FILE_FAULTS = [undefined, 400, 409, 413, 422]; // Without a status, the browser could not read it.
const MAX_LISTED = 500; // of the files that were left out
const MAX_ENROLLED_LISTED = 20;
const MAX_PICTURES = 60;
const TRIES = 5;

/** The drop zone, with the progress and the outcomes below it. `onDone` follows each import. */
export function importPanel(onDone) {
  const [status, stop] = [h("p", { role: "status" }), h(".row")];
  const outcomes = h("ul.outcomes");

  async function start(files, isFirst, entries) {
    const stopped = new AbortController();
    const report = (words) => fill(status, words);
    if (isFirst) fill(outcomes);
    report("Reading…");
    fill(
      stop,
      button("Stop", () => stopped.abort()),
    );
    let job;
    try {
      job = new Import(await filesByPath(files, entries), report, stopped.signal);
      await job.run();
    } finally {
      fill(stop);
      report(job?.summary());
      outcomes.append(...(job?.outcomes() ?? []));
      if (job && !status.isConnected) notify(job.summary());
      await onDone();
    }
  }

  const zone = dropZone(
    "Drop photos, folders, a Zip or a staff list here, or choose files",
    "A file or a folder is named after its person. A staff list is a CSV with id, name and photo.",
    start,
    { accept: `${PHOTO_TYPES},.zip,.csv,.tsv,.txt` },
  );
  const chooser = h("input", { type: "file", webkitdirectory: true });
  chooser.onchange = () => (zone.take([...chooser.files]), (chooser.value = ""));
  const chooseFolder = button("Import a folder", () => chooser.click());
  return { element: [zone, status, stop, outcomes], chooseFolder };
}

/** One import, from the chosen files to the counts of what became of them. */
class Import {
  counts = { added: 0, present: 0, newPeople: 0, renamed: 0 };
  enrolled = [];
  leftOut = [];

  constructor(chosen, report, signal) {
    Object.assign(this, { chosen, report, signal });
  }

  async run() {
    const plan = (this.plan = await planOf(this.chosen, this.signal));
    for (const { file, reason } of plan.refused) this.leftOut.push([file, "Refused", "bad", reason]);
    for (const { file, reason } of plan.skipped) this.leftOut.push([file, "Skipped", "plain", reason]);
    if (plan.guesses.length && !(await askAboutSpelling(plan.guesses))) return;
    const doubts = await this.check();
    const allowed = doubts.length ? await askAboutMistakes(doubts, this.chosen) : [];
    if (!allowed) return;
    for (const { person, files, message } of doubts.filter((each) => !allowed.includes(each))) {
      person.isDoubted = true;
      for (const file of files) {
        file.isUsable = false;
        this.leftOut.push([file.path, "Left out", "warn", message]);
      }
    }
    await this.forEachPerson("Enrolling", (person) => this.enrol(person));
  }

  async forEachPerson(verb, work) {
    const { people } = this.plan;
    for (const [done, person] of people.entries()) {
      this.signal.throwIfAborted();
      this.report(`${verb} ${(done + 1).toLocaleString()} of ${counted(people.length, "person", "people")}…`);
      await this.attempt(person.place, () => work(person));
    }
  }

  /** A fault of one file is noted. One of the device ends the import. */
  async attempt(place, work) {
    try {
      await work();
    } catch (error) {
      if (error.name === "AbortError" || !FILE_FAULTS.includes(error.status)) throw error;
      this.leftOut.push([place, "Refused", "bad", error.message]);
    }
  }

  /** Waits when the device is busy. A stop comes between photos, so that the counts stay true. */
  async send(route, file) {
    this.signal.throwIfAborted();
    const body = await contentOf(this.chosen, file);
    for (let tries = 1; ; tries++) {
      try {
        return await request("POST", route, { body });
      } catch (error) {
        if (error.status !== 429 || tries === TRIES) throw error;
        await pause(tries, this.signal);
      }
    }
  }

  async check() {
    const check = `${CHECKS}/${(await call("POST", CHECKS)).id}`;
    const end = () => call("DELETE", check, { keepalive: true }).catch(() => {});
    addEventListener("pagehide", end);
    try {
      await this.forEachPerson("Checking", async ({ id, files }) => {
        for (const [label, file] of files.entries()) {
          await this.attempt(file.path, async () => {
            await this.send(`${check}/photos${query({ person: id, label })}`, file);
            file.isUsable = true;
          });
        }
      });
      this.report("Comparing the faces…");
      const people = new Map(this.plan.people.map((person) => [person.id, person]));
      const { mistakes } = await get(check, { signal: this.signal });
      return mistakes.map(({ personId, labels, message, otherId }) => {
        const person = people.get(personId);
        const otherName = people.get(otherId)?.name;
        const words = otherName ? `${message} That id is for ${isolated(otherName)}.` : message;
        return { person, files: labels.map((label) => person.files[label]), message: words };
      });
    } finally {
      removeEventListener("pagehide", end);
      await end();
    }
  }

  async enrol({ id, name, files, isDoubted }) {
    const [url, usable] = [path`/api/persons/${id}`, files.filter((file) => file.isUsable)];
    const found = await get(url).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    if (found) {
      await this.addPhotos(id, usable);
      // With another face, a new name suggests that the id has been given to someone else.
      if (!name || name === found.name || isDoubted || (found.name && !this.plan.replacesNames)) return;
      await call("PATCH", url, { json: { name } });
      this.counts.renamed++;
    } else if (usable.length) {
      const before = this.counts.added;
      await call("POST", "/api/device/persons", { json: { id, name } });
      try {
        await this.addPhotos(id, usable);
      } finally {
        if (this.counts.added > before) this.counts.newPeople++;
        else await call("DELETE", url);
      }
    } else if (!files.length) throw new Error(`There is no photo of ${isolated(name ?? id)}.`);
  }

  async addPhotos(id, files) {
    for (const file of files) {
      await this.attempt(file.path, async () => {
        const isNew =
          (await this.send(path`/api/device/persons/${id}/photos?once=true`, file)).status === 201;
        this.counts[isNew ? "added" : "present"]++;
        this.enrolled.push([file.path, ...(isNew ? ["Enrolled", "good"] : ["There already", "plain"])]);
      });
    }
  }

  summary() {
    const { added, present, newPeople, renamed } = this.counts;
    const photos = `Photos: ${added} added, ${present} there already, ${this.leftOut.length} left out.`;
    return `${photos} New people: ${newPeople}.${renamed ? ` Names changed: ${renamed}.` : ""}`;
  }

  outcomes() {
    const enrolled = this.enrolled.length > MAX_ENROLLED_LISTED ? [] : this.enrolled;
    const items = [...enrolled, ...this.leftOut.slice(0, MAX_LISTED)].map(([place, words, kind, reason]) =>
      h("li", h("strong", h("bdi", place)), h("span", badge(words, kind), " ", reason)),
    );
    const more = this.leftOut.length - MAX_LISTED;
    return more > 0 ? [...items, h("li", `${counted(more, "more file")} left out.`)] : items;
  }
}

/** Gives what `content` passes to its `answer`, or undefined if the dialog is closed otherwise. */
function ask(title, content, options) {
  let given;
  const closed = dialog(
    title,
    ({ close, signal }) => content((value) => ((given = value), close()), signal),
    options,
  );
  return new Promise((resolve) => closed.addEventListener("abort", () => resolve(given)));
}

function askAboutSpelling(guesses) {
  return ask("Are these names spelt right?", (answer) => [
    guesses.map((guess) => h("p", `${guess}.`)),
    h("p.muted", "If they are not, save the list as CSV UTF-8, or unpack the Zip and import its folder."),
    h(
      ".row",
      button("Yes, import", () => answer(true), { kind: "primary" }),
      button("Cancel", () => answer(false)),
    ),
  ]);
}

/** Gives the doubts that are to be enrolled all the same, or undefined to enrol nothing. */
function askAboutMistakes(doubts, chosen) {
  const allowed = new Set();
  let pictures = 0;

  function tile(file, signal) {
    const element = h(".tile", h("small", h("bdi", file.path)));
    const show = (blob) => {
      const url = URL.createObjectURL(blob);
      signal.addEventListener("abort", () => URL.revokeObjectURL(url));
      element.prepend(picture(url, ""));
    };
    if (pictures++ < MAX_PICTURES) contentOf(chosen, file).then(show, () => {});
    return element;
  }

  function card(doubt, signal) {
    const who = doubt.person.name ?? doubt.person.id;
    const onchange = ({ target }) => (target.checked ? allowed.add(doubt) : allowed.delete(doubt));
    return h(
      ".card.stack",
      h("h3", h("bdi", who)),
      h("p", doubt.message),
      h(
        ".tiles",
        doubt.files.map((file) => tile(file, signal)),
      ),
      h("label.check", h("input", { type: "checkbox", onchange }), `Enrol as ${isolated(who)} anyway`),
    );
  }

  const content = (answer, signal) => [
    h("p", "These photos could let the wrong person in. They are left out, unless you tick them."),
    doubts.map((doubt) => card(doubt, signal)),
    h(
      ".row",
      button("Continue", () => answer([...allowed]), { kind: "primary" }),
      button("Cancel", () => answer()),
    ),
  ];
  return ask("Some photos may be mistakes", content, { wide: true });
}
