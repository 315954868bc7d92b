// Claiming a new device: the installer exchanges the installation's token for one of their own.
// That token is revoked last, so wherever this is cut short, one of the two still works.

import { call, get, path } from "./api.js";
import { fill, h } from "./dom.js";
import { button, checkbox, confirmThen, copyable, field, form, input, notify } from "./widgets.js";

export const FIRST_USE_TOKEN = "first-use";
const TOKENS = "/api/device/tokens";

const revoke = (name) =>
  call("DELETE", TOKENS + path`/${name}`).catch((error) => error.status === 404 || Promise.reject(error));

/** A token's name is in ASCII, so "José" gives "Jose". */
function tokenName(typed) {
  const name = typed.normalize("NFKD").replace(/\p{M}/gu, "").trim();
  if (!/^[ -~]*$/.test(name)) throw new Error("Write the name with the letters A to Z, as it names a token.");
  if (name === FIRST_USE_TOKEN || /^\.*$/.test(name)) throw new Error("Give your own name.");
  return name;
}

/** `show(title, ...content)` replaces the page. `signIn(token)` changes the session. */
export function claim(device, show, signIn, onClaimed) {
  const replace = h(".row");
  let existing = [];

  async function create(name) {
    const { token } = await call("POST", TOKENS, { json: { name, role: "admin" } });
    showToken(name, token);
  }

  async function submit(values) {
    fill(replace);
    const name = tokenName(values.name);
    existing = (await get(TOKENS)).map((each) => each.name);
    if (!existing.includes(name)) return create(name);
    const again = async () => (await revoke(name), create(name));
    fill(replace, button(`Replace the token ${name}`, again, { kind: "risky" }));
    throw new Error(
      `There is a token named ${name}. If an earlier try left it, replace it. Otherwise give another name.`,
    );
  }

  function showToken(name, token) {
    const [secret, copyButton] = copyable(token, "plain");
    const saved = checkbox("saved", "I have saved my token");
    saved.control.required = true;
    const others = existing.filter((each) => ![name, FIRST_USE_TOKEN].includes(each)).join(", ");
    async function finish() {
      await signIn(token);
      await revoke(FIRST_USE_TOKEN);
      await onClaimed();
    }
    show(
      "Save your token",
      h("p", `This is how ${name} signs in from now on. Keep it like a password: it cannot be shown again.`),
      secret,
      copyButton,
      others &&
        h(
          "p",
          `This device also has these tokens: ${others}. Revoke any that you do not know, under Device.`,
        ),
      form([saved, h("small", "The installation’s link stops working when you finish.")], "Finish", finish),
    );
    copyButton.focus();
  }

  const name = input("name", { required: true, maxlength: 50, autocapitalize: "words" });
  show(
    "Claim this device",
    h("p", h("bdi", device), " is new. Others may have seen its link, so you now get a token of your own."),
    form(field("Your name", name, "The audit log shows it beside your changes."), "Make my token", submit),
    replace,
  );
  name.focus();
}

/** For an admin who came in by another token, or whose claim was cut short at its very end. */
export async function unclaimedWarning() {
  if (!(await get(TOKENS)).some((each) => each.name === FIRST_USE_TOKEN)) return null;
  const work = async () => {
    await revoke(FIRST_USE_TOKEN);
    element.remove();
    notify("The installation’s link no longer works.");
  };
  const ask = () =>
    confirmThen(`Revoke ${FIRST_USE_TOKEN}?`, "Your own token goes on working.", "Revoke", work);
  const element = h(
    ".fault.row.apart",
    "The installation’s link still makes an admin of anyone who has it.",
    button("Revoke the link", ask),
  );
  return element;
}
