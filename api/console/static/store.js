// The Store view: who is signed in to it, and its sections.

import { call, path } from "./api.js";
import { fill, h } from "./dom.js";
import { callStore, logIn, logOut, login, ownAccount } from "./store-api.js";
import { catalogue, purchases } from "./store-customer.js";
import { products } from "./store-provider.js";
import { button, counted, dialog, field, form, heading, input, notify, select } from "./widgets.js";

export default async function store(page, context) {
  const account =
    login() &&
    (await callStore("GET", ownAccount()).catch((error) =>
      error.status === 403 ? logOut() : Promise.reject(error),
    ));
  const reload = () => store(page, context);
  const signIn = () => signInDialog(reload);
  const sections = [["", "Browse", catalogue]];
  if (account?.type === "Customer") sections.push(["purchases", "My purchases", purchases]);
  if (account?.type === "Content Provider") sections.push(["products", "My products", products]);
  const [current, , show] = sections.find(([name]) => name === context.rest[0]) ?? sections[0];

  const balance =
    account?.type === "Customer" &&
    button(counted(account.credits, "credit"), () => creditsDialog(reload), {
      label: `${account.credits} credits. Add more`,
    });
  const actions = account
    ? [
        h("span.muted", login().user),
        balance,
        button("Leave the store", () => (logOut(), reload()), { kind: "quiet" }),
      ]
    : [
        context.may("admin") && button("New account", adminDialog),
        button("Sign in to the store", signIn, { kind: "primary" }),
      ];
  const tabs = sections.map(([name, words]) =>
    h("a", { href: `#/store/${name}`, "aria-current": name === current && "page" }, words),
  );
  const section = h(".stack");
  fill(
    page,
    heading("Store", actions),
    tabs.length > 1 && h("nav.tabs", { "aria-label": "Store" }, tabs),
    section,
  );
  await show(section, { account, reload, signIn });
}

const userField = () => field("User name", input("user", { required: true, autocomplete: "username" }));
const passwordField = (autocomplete) =>
  field("Password", input("password", { type: "password", required: true, autocomplete }));
const emailField = () => field("Email", input("email", { type: "email", required: true }));

function signInDialog(done) {
  dialog("Sign in to the store", ({ close }) => {
    const enter = async ({ user, password }) => {
      await logIn(user.trim(), password);
      close();
      await done();
    };
    const signUp = () =>
      dialog("Become a customer", (inner) =>
        form(
          [userField(), emailField(), passwordField("new-password")],
          "Sign up",
          async ({ user, ...json }) => {
            await callStore("POST", path`/accounts/${user.trim()}`, json);
            inner.close();
            await enter({ user, password: json.password });
          },
        ),
      );
    return form(
      [userField(), passwordField("current-password")],
      "Sign in",
      enter,
      button("Become a customer", signUp),
    );
  });
}

/** With the console's own session, which is the store's admin. */
function adminDialog() {
  dialog("New store account", ({ close }) => {
    const type = field("Type", select("type", [["Content Provider", "Provider"], "Customer"]));
    return form(
      [type, userField(), emailField(), passwordField("new-password")],
      "Create",
      async ({ user, ...json }) => {
        await call("POST", path`/store/accounts/${user.trim()}`, { json });
        close();
        notify(`${user} can now sign in to the store.`);
      },
    );
  });
}

function creditsDialog(done) {
  dialog("Add credits", ({ close }) =>
    form(
      field(
        "Credits",
        input("credits", { type: "number", min: 1, required: true, value: 50 }),
        "No payment is taken.",
      ),
      "Add",
      async (json) => {
        await callStore("POST", "/credits", json);
        close();
        await done();
      },
    ),
  );
}
