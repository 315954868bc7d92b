// The dialog that says how well a camera is aimed, while someone stands in front of it.

import { call, get, poll } from "./api.js";
import { urlOf } from "./camera-dialog.js";
import { fill, h, refresher } from "./dom.js";
import { feed } from "./feed.js";
import { badge, button, counted, dialog, report } from "./widgets.js";

const ASPECTS = { size: "Size", sharpness: "Sharpness", light: "Light", angle: "Angle" };
const VERDICTS = { good: ["Good", "good"], poor: ["Poor", "warn"], unknown: ["Not known", "plain"] };

export function aimingDialog(id) {
  const url = `${urlOf(id)}/aiming`;
  const content = ({ signal }) => {
    const [checks, basis] = [h("ul.items"), h("p.about.muted", { role: "status" })];
    const fault = h("p.fault", { role: "alert" });

    const refresh = refresher(() => get(url, { signal }), show);

    function show(aiming) {
      fill(checks, aiming.checks.map(row));
      const words =
        aiming.advice ?? `Judged from ${counted(aiming.visits, "visit")}. Start again after a change.`;
      if (words !== basis.textContent) fill(basis, words);
    }

    const restart = async () => (await call("DELETE", url), refresh());
    poll(1, signal, refresh, (error) => fill(fault, error?.message)).catch(report);
    return [
      fault,
      h(".aiming", h(".viewer", feed(id, signal).element), checks),
      h(".row", button("Start again", restart), basis),
    ];
  };
  dialog(`Aim of ${id}`, content, { wide: true });
}

function row({ aspect, verdict, summary, advice }) {
  return h(
    "li",
    h(
      ".about",
      h(".row.apart", h("strong", ASPECTS[aspect]), badge(...VERDICTS[verdict])),
      h("small", summary),
      advice,
    ),
  );
}
