// The Live view: each camera's picture and health.

import { aimingDialog } from "./aiming.js";
import { call, cameras, get, poll } from "./api.js";
import { ALL, cameraDialog, urlOf } from "./camera-dialog.js";
import { unclaimedWarning } from "./claim.js";
import { fill, h, icon, refresher } from "./dom.js";
import { feed } from "./feed.js";
import { guide } from "./first-use.js";
import { badge, button, empty, heading } from "./widgets.js";
import { zonesDialog } from "./zones.js";

export default async function live(page, { signal, may, session }) {
  const [grid, nothing, fault, recent] = [
    h(".cameras"),
    h(""),
    h("p.fault", { role: "alert" }),
    recentPeople(may),
  ];
  const cards = new Map();
  const note = (event) => (recent.note(event), steps?.note(event));

  // Only an admin may know the settings, the rate and the cause of a fault.
  const refresh = refresher(() => (may("admin") ? get(ALL) : cameras()), show);

  function show(states) {
    if (signal.aborted) return;
    for (const [id, card] of cards) {
      if (!states.some((state) => state.id === id)) (card.remove(), cards.delete(id));
    }
    for (const state of states) {
      if (!cards.has(state.id)) {
        cards.set(state.id, cameraCard(state.id, signal, may("admin") && refresh, note));
        grid.append(cards.get(state.id).element);
      }
      cards.get(state.id).update(state);
    }
    const advice = may("admin") ? "Add one to see who is at the door." : "An admin can add one.";
    fill(nothing, !states.length && empty("There are no cameras yet", advice));
  }

  const add = () =>
    cameraDialog(null, async (id) => {
      await refresh();
      cards.get(id)?.element.scrollIntoView({ block: "nearest" });
    });
  const addButton = may("admin") && button([icon("add"), "Add camera"], add, { kind: "primary" });
  const [steps, warning] = may("admin")
    ? await Promise.all([guide(signal, refresh), session.token && unclaimedWarning()])
    : [];
  fill(page, heading("Live", addButton), fault, warning, steps?.element, grid, nothing, recent.element);
  await poll(1, signal, refresh, (error) => fill(fault, error?.message));
}

function cameraCard(id, signal, refresh, note) {
  const removed = new AbortController();
  signal.addEventListener("abort", () => removed.abort());
  const picture = feed(id, removed.signal, note);
  const [health, rate] = [h("span", { role: "status" }), h("small")];
  let [state, shown] = [null, null];

  const toggle = async () => {
    await call("PATCH", urlOf(id), { json: { active: !state.settings.active } });
    await refresh();
  };
  const pauseButton = button("Pause", toggle, { kind: "quiet" });
  const controls = refresh && [
    pauseButton,
    button("Edit", () => cameraDialog(state, refresh), { kind: "quiet" }),
    button("Zones", () => zonesDialog(() => state, refresh), { kind: "quiet" }),
    button("Aim", () => aimingDialog(id), { kind: "quiet" }),
  ];
  const element = h(
    "section.card.camera",
    { "aria-label": `Camera ${id}` },
    picture.element,
    h("footer", h(".about", h(".row", h("h2", id), health), rate), h(".row.tight", controls)),
  );

  function update(now) {
    state = now;
    const isActive = state.settings?.active ?? state.active;
    const [words, kind, why] = !isActive
      ? ["Paused", "plain", "Paused"]
      : state.running
        ? ["Running", "good", "Waiting for a picture"]
        : state.problem === null
          ? ["Starting", "warn", "Connecting to the camera"]
          : ["Down", "bad", `No picture: ${state.problem ?? "the camera is down"}.`];
    if (words !== shown) fill(health, badge((shown = words), kind));
    picture.say(why);
    fill(
      rate,
      state.frameSize ? `${state.frameSize.join(" × ")} · ${Math.round(state.fps)} fps` : state.settings?.url,
    );
    fill(pauseButton, isActive ? "Pause" : "Resume");
  }
  return { element, update, remove: () => (removed.abort(), element.remove()) };
}

/** The last people who were identified, each once. */
function recentPeople(may) {
  const list = h("ul.chips");
  const element = h("section.stack", { hidden: true }, h("h2", "Seen just now"), list);
  const rows = new Map();

  function note(event) {
    for (const { personId, personName, liveness } of Object.values(event.identifications)) {
      // It may be only their photo.
      if (liveness?.live === false && [undefined, "checking"].includes(liveness.reason)) continue;
      if (!rows.has(personId)) {
        const href = `#/people/${encodeURIComponent(personId)}`;
        const who = may("operator") ? h("a", { href, dir: "auto" }) : h("bdi");
        rows.set(personId, h("li", who, h("small")));
        list.prepend(rows.get(personId));
        element.hidden = false;
      }
      const [who, where] = rows.get(personId).children;
      if (who.textContent !== (personName ?? personId)) fill(who, personName ?? personId);
      fill(where, `${event.camera} · ${new Date(event.timestamp).toLocaleTimeString()}`);
    }
    for (const [id, row] of [...rows].slice(0, -12)) (row.remove(), rows.delete(id));
  }
  return { element, note };
}
