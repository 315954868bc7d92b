// The Device view: the machine's health, and its tokens, fleet, events and backups.

import { call, get, path, poll, query, request, urlOf } from "./api.js";
import { fill, h, icon, refresher } from "./dom.js";
import {
  badge,
  button,
  checkbox,
  confirmThen,
  copyable,
  counted,
  dateAndTime,
  dialog,
  field,
  form,
  heading,
  input,
  notify,
  select,
} from "./widgets.js";

const TOKENS = "/api/device/tokens";
const ROLES = [
  ["viewer", "Viewer: watches and verifies"],
  ["operator", "Operator: also enrols"],
  ["admin", "Admin: everything"],
  ["kiosk", "Kiosk: only verifies, on chosen cameras"],
];
const size = (megabytes) => (megabytes < 1024 ? `${megabytes} MB` : `${(megabytes / 1024).toFixed(1)} GB`);

export default async function device(page, { signal, session }) {
  const [about, gauges, fault] = [h("p.muted"), h(".gauges"), h("p.fault", { role: "alert" })];
  const [fleet, events, lastBackup, tokens] = [h(".stack"), h(".stack"), h("p.muted"), tokenList(session)];
  const [problem, storageProblem] = [h("p.fault"), h("p.fault")];
  let drawn;

  async function refresh() {
    const [state, links] = await Promise.all([get("/api/device"), get("/api/sync")]);
    const holds = `${counted(state.persons, "person", "people")}, ${counted(state.photos, "photo")}`;
    fill(
      about,
      readinessOf(state),
      ` Limen ${state.version} · up for ${duration(state.uptimeSeconds)} · ${holds}`,
    );
    fill(problem, state.problem && `Limen recognises nobody. ${state.problem}`);
    fill(storageProblem, state.storageProblem);
    fill(gauges, gaugesOf(state));
    fill(
      lastBackup,
      state.newestBackup
        ? `The last daily backup is from ${dateAndTime(state.newestBackup)}.`
        : "There is no daily backup on this device.",
    );
    // Redraw only on a change, or the user could not select the key to copy it.
    if (drawn === (drawn = JSON.stringify([links, state.receivers]))) return;
    fill(fleet, fleetOf(links));
    fill(events, receiversOf(state.receivers));
  }

  const card = (title, action, ...content) =>
    h("section.card.stack", h(".row.apart", h("h2", title), action), content);
  fill(
    page,
    heading("Device", h("a.button", { href: "/reference" }, "API reference")),
    about,
    problem,
    storageProblem,
    fault,
    gauges,
    h(
      ".halves",
      h(
        ".stack",
        card("Tokens", tokens.addButton, tokens.element),
        card("Backup", null, lastBackup, backupForm(signal)),
      ),
      h(".stack", card("Fleet", null, fleet), card("Events", null, events)),
    ),
  );
  await Promise.all([tokens.reload(), poll(3, signal, refresh, (error) => fill(fault, error?.message))]);
}

function readinessOf({ ready, problem, storageProblem }) {
  if (problem) return badge("Out of order", "bad");
  if (ready && storageProblem) return badge("Disk full", "warn");
  return ready ? badge("Ready", "good") : badge("Starting", "warn");
}

function duration(seconds) {
  const [length, unit] = [
    [86400, "day"],
    [3600, "hour"],
    [60, "minute"],
  ].find(([each]) => seconds >= each) ?? [1, "second"];
  return counted(Math.floor(seconds / length), unit);
}

function gaugesOf({ machine, freeMegabytes }) {
  const gauge = (title, value, note, share, high) =>
    h(
      ".card.gauge",
      h("small", title),
      h("strong", value),
      h("meter", { value: share, low: high, high: (1 + high) / 2, optimum: 0, "aria-label": title }),
      h("small", note),
    );
  const {
    load,
    cores,
    celsius,
    memoryMegabytes: memory,
    freeMemoryMegabytes: freeMemory,
    diskMegabytes: disk,
  } = machine;
  return [
    gauge(
      "Load",
      `${Math.round((100 * load) / cores)}%`,
      `of ${counted(cores, "core")}, in the last minute`,
      load / cores,
      0.8,
    ),
    celsius === null
      ? gauge("Temperature", "–", "This machine has no sensor", 0, 0.8)
      : gauge("Temperature", `${Math.round(celsius)} °C`, "A Pi slows down from 80 °C", celsius / 90, 0.78),
    gauge("Memory", `${size(freeMemory)} free`, `of ${size(memory)}`, 1 - freeMemory / memory, 0.8),
    gauge("Disk", `${size(freeMegabytes)} free`, `of ${size(disk)}`, 1 - freeMegabytes / disk, 0.85),
  ];
}

const item = (title, note, mark) => h("li", h(".about", h("strong", title), h("small", note)), mark);

function fleetOf({ key, owners, groups }) {
  const group = ({ name, owner, version, problem }) =>
    item(
      `${owner ? "Follows" : "Publishes"} the group ${name}`,
      problem ?? (version !== null && `at version ${version}`),
      problem
        ? badge("Problem", "bad")
        : version === null
          ? badge("Connecting", "warn")
          : badge("Connected", "good"),
    );
  const owner = ({ key, url, persons, cursor, leftOut, unconfirmed }) =>
    item(
      `${counted(persons, "person", "people")} from ${url ?? `${key.slice(0, 12)}…`}`,
      `up to version ${cursor}${leftOut.length ? `; left out here: ${leftOut.join(", ")}` : ""}`,
      unconfirmed > 0 && badge(`${unconfirmed} unconfirmed`, "warn"),
    );
  const rows = [...groups.map(group), ...owners.map(owner)];
  return [
    rows.length
      ? h("ul.items", rows)
      : h("p.muted", "This device takes people from no other, and publishes no group."),
    h(".field", h("span", "Its key, for followers"), h("code.secret", key)),
  ];
}

function receiversOf(receivers) {
  if (!receivers.length)
    return h("p.muted", "No broker or webhook is set up. They are named in the settings file.");
  const one = ({ name, waiting, problem }) =>
    item(
      name,
      [`${counted(waiting, "event")} waiting`, problem].filter(Boolean).join("; "),
      problem ? badge("Problem", "bad") : badge("Fine", "good"),
    );
  return h("ul.items", receivers.map(one));
}

function tokenList(session) {
  const element = h("ul.items");

  function one({ name, role, createdAt, cameras }) {
    const consequence =
      name === session.token
        ? "You are signed in with it, and will be signed out."
        : "Whatever uses it stops working at once.";
    const revoke = () =>
      confirmThen(`Revoke ${name}?`, consequence, "Revoke", async () => {
        await call("DELETE", TOKENS + path`/${name}`);
        await reload();
      });
    return item(
      name,
      `${role}${cameras ? ` on ${cameras.join(", ")}` : ""} · ${dateAndTime(createdAt)}`,
      button("Revoke", revoke, { kind: "quiet", label: `Revoke ${name}` }),
    );
  }

  const reload = refresher(
    () => get(TOKENS),
    (tokens) => fill(element, tokens.map(one)),
  );
  async function add() {
    const ids = await get("/api/cameras");
    dialog("New token", ({ close }) => {
      const choice = h(
        ".stack",
        { role: "group", "aria-label": "Cameras", hidden: true },
        ids.length ? ids.map((id, at) => checkbox(`camera${at}`, id)) : h("p.muted", "Add a camera first."),
      );
      const onchange = ({ target }) => (choice.hidden = target.value !== "kiosk");
      const fields = [
        field("Name", input("name", { required: true, maxlength: 50, placeholder: "kiosk" })),
        field("Role", select("role", ROLES, { onchange })),
        choice,
      ];
      return form(fields, "Create", async ({ name, role, ...ticked }) => {
        const cameras = role === "kiosk" ? ids.filter((_, at) => `camera${at}` in ticked) : undefined;
        const { token } = await call("POST", TOKENS, { json: { name, role, cameras } });
        close();
        showSecret(name, token);
        await reload();
      });
    });
  }
  return { element, reload, addButton: button([icon("add"), "New token"], add) };
}

function showSecret(name, token) {
  dialog(`The token ${name}`, ({ close }) => {
    const [secret, copyButton] = copyable(token);
    return [
      h("p", "Copy it now. It cannot be shown again."),
      secret,
      h(".row", copyButton, button("Done", close)),
    ];
  });
}

function backupForm(signal) {
  const warning =
    "A backup holds faces and passwords. It is encrypted only with a key from here or from the settings.";
  return form(
    [
      checkbox("files", "With the history's pictures and the store's media", true),
      field("Public keys to encrypt to", input("recipients", { placeholder: "age1…" }), warning),
    ],
    "Download a backup",
    async (values) => {
      const options = query({ files: "files" in values, recipients: values.recipients.trim() || null });
      const answer = await request("POST", `/api/device/backup${options}`, { signal });
      const download = answer.headers.get("Content-Disposition").match(/"(.*)"/)[1];
      h("a", { href: urlOf(await answer.blob(), signal), download }).click();
      notify(`${download} is in your downloads.`);
    },
  );
}
