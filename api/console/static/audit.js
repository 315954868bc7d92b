// The Audit view: who changed what, and when.

import { get, query, urlFor } from "./api.js";
import { fill, h } from "./dom.js";
import { nameOf } from "./names.js";
import {
  badge,
  button,
  counted,
  debounced,
  empty,
  field,
  heading,
  input,
  pagedList,
  select,
} from "./widgets.js";

const AUDIT = "/api/device/audit";
const ACTIONS = {
  "person.added": "Person added",
  "person.renamed": "Person renamed",
  "person.deleted": "Person deleted",
  "photo.added": "Photo added",
  "photo.deleted": "Photo deleted",
  "snapshot.taught": "Snapshot taught",
  "sample.added": "Sample taken",
  "sample.deleted": "Sample deleted",
  "adaptive.switched": "Adaptation switched",
  "token.created": "Token created",
  "token.revoked": "Token revoked",
  "camera.added": "Camera added",
  "camera.changed": "Camera changed",
  "camera.removed": "Camera removed",
  "model.added": "Model added",
  "model.removed": "Model removed",
  "embedder.calibrated": "Embedder calibrated",
  "embedder.chosen": "Embedder chosen",
  "embedder.activated": "Embedder in use",
  "embedder.erased": "Embedder erased",
  "owner.trusted": "Owner trusted",
  "owner.refetched": "Owner refetched",
  "owner.forgotten": "Owner forgotten",
  "owner.replaced": "Owner’s key replaced",
  "key.renewed": "Fleet key renewed",
  "backup.made": "Backup made",
  "backup.restored": "Backup restored",
  "export.made": "Export made",
  "export.fetched": "People fetched",
};
const ACTORS = {
  token: "Token",
  address: "Address",
  user: "Local user",
  owner: "Fleet owner",
  settings: "The settings",
  device: "The device",
};

export default async function audit(page) {
  let shown = [];

  function filters() {
    const moment = (day, time) => Math.max(0, new Date(`${day.value}T${time}`).getTime());
    return {
      actor: actor.value.trim() || null,
      action: action.value || null,
      subject: subject.value || null,
      since: from.value ? moment(from, "00:00") : null,
      until: to.value ? moment(to, "24:00") : null,
    };
  }

  async function load(offset) {
    download.href = urlFor(`${AUDIT}.csv${query(filters())}`);
    const before = offset ? shown.at(-1).id : null;
    const { entries, more, retentionDays } = await get(AUDIT + query({ ...filters(), before }));
    fill(retention, `The newest entry is first. Each is kept for ${counted(retentionDays, "day")}.`);
    return { items: entries, more };
  }

  function show(entries) {
    shown = entries;
    if (entries.length) return h("ul.items.card.audit", entries.map(row));
    return Object.values(filters()).some((value) => value !== null)
      ? empty("No entries match", "Type names and ids in full. A person is found by their id.")
      : empty("No entries yet", "Each change to people, photos, tokens, cameras and models appears here.");
  }

  const list = pagedList(load, show);
  const [onchange, oninput] = [list.reload, debounced(list.reload)];
  const actor = input("actor", { type: "search", placeholder: "Anyone", maxlength: 500, oninput });
  const action = select("action", [["", "All changes"], ...Object.entries(ACTIONS)], { onchange });
  const subject = input("subject", { type: "search", placeholder: "Anything", maxlength: 500, oninput });
  const [from, to] = ["from", "to"].map((name) => input(name, { type: "date", max: "9999-12-31", onchange }));
  const [download, retention] = [h("a.button", { download: true }, "Download CSV"), h("p.muted")];
  fill(
    page,
    heading("Audit", button("Refresh", list.reload), download),
    retention,
    h(
      ".row.filters",
      field("Who", actor),
      field("Change", action),
      field("Id or name", subject),
      field("From", from),
      field("To", to),
    ),
    list.element,
  );
  await list.load();
}

/** The log holds no names. "Now", as the name may have changed, or the id have gone to someone else. */
function presentName(action, id) {
  if (!id || !/^(person|photo|sample|snapshot)\./.test(action)) return null;
  const element = h("small");
  nameOf(id).then((name) => name !== id && fill(element, "Now named ", h("bdi.name", name)));
  return element;
}

function row({ time, actorKind, actor, tokenId, via, action, subject, detail, unlisted }) {
  const kind = unlisted ? "warn" : /deleted|revoked|removed|erased|forgotten/.test(action) ? "bad" : "plain";
  const note = unlisted ? `${counted(unlisted, "time")} in this hour, which the full log only counts` : detail;
  const origin = [tokenId && `id ${tokenId}`, via && `via ${via}`].filter(Boolean).join(", ");
  return h(
    "li",
    h("small", new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" })),
    badge(ACTIONS[action] ?? action, kind),
    h("div", h("strong", subject), presentName(action, subject), note && h("small", note)),
    h("div", `${ACTORS[actorKind] ?? actorKind} `, h("strong", actor), origin && h("small", origin)),
  );
}
