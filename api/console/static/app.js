// Signs in, and shows the view that the address names.

import aging from "./aging.js";
import { call, get } from "./api.js";
import audit from "./audit.js";
import { FIRST_USE_TOKEN, claim } from "./claim.js";
import device from "./device.js";
import { fill, h, icon } from "./dom.js";
import { beginGuide } from "./first-use.js";
import visits from "./history.js";
import live from "./live.js";
import people from "./people.js";
import store from "./store.js";
import { button, empty, field, form, heading, input, notify } from "./widgets.js";

const SESSION = "/api/device/session";
const ROLES = ["viewer", "operator", "admin"];
const VIEWS = {
  live: { title: "Live", role: "viewer", show: live },
  people: { title: "People", role: "operator", show: people },
  history: { title: "History", role: "operator", show: visits },
  aging: { title: "Aging", role: "admin", show: aging },
  store: { title: "Store", role: "viewer", show: store },
  device: { title: "Device", role: "admin", show: device },
  audit: { title: "Audit", role: "admin", show: audit },
};

const app = document.getElementById("app");
const logo = () => h("img.logo", { src: "/console/icon.svg", alt: "" });
let session = null;
let viewScope = new AbortController();

const may = (role) => ROLES.indexOf(session.role) >= ROLES.indexOf(role);

function leaveView() {
  viewScope.abort();
  viewScope = new AbortController();
  for (const each of document.querySelectorAll("dialog")) (each.close(), each.remove());
}

async function signIn(token) {
  session = await call("POST", SESSION, { json: { token } });
}

/** A page without the console's frame. */
function showAlone(title, ...content) {
  leaveView();
  fill(app, h("main.welcome", h(".card.stack", logo(), h("h1", { tabindex: -1 }, title), content)));
  document.title = title;
}

function showSignIn(fault) {
  session = null;
  const token = input("token", { type: "password", required: true, autocomplete: "current-password" });
  const hint = h(
    "small",
    "On a new device, open the link that the installation printed. A card made from an image has it in ",
    h("code", "limen-device.txt"),
    " on its boot partition. Or make a token on the device:",
    h("code.command", "sudo limen token create NAME --role admin"),
  );
  const signInForm = form(field("Device token", token), "Sign in", async (values) => {
    await signIn(values.token);
    showSignedIn();
  });
  fill(signInForm.querySelector(".fault"), fault);
  showAlone("Sign in to Limen", signInForm, hint);
  token.focus();
}

function showSignedIn() {
  if (session.token !== FIRST_USE_TOKEN) return showShell();
  claim(session.device, showAlone, signIn, async () => {
    await beginGuide();
    history.replaceState(null, "", "#/live");
    showShell({ focus: true });
  });
}

function showShell(options) {
  const links = Object.entries(VIEWS)
    .filter(([, view]) => may(view.role))
    .map(([name, view]) => h("a", { href: `#/${name}`, "data-view": name }, icon(name), view.title));
  const signOut = async () => {
    await call("DELETE", SESSION);
    sessionStorage.clear();
    await start();
  };
  fill(
    app,
    h(
      ".shell",
      button("Skip to the content", () => app.querySelector("h1").focus(), { kind: "skip" }),
      h("header.brand", logo(), h("span", h("strong", "Limen"), h("small", session.device))),
      h("nav", { "aria-label": "Views" }, links),
      h(
        "footer.account",
        h("small", `${session.token ?? "Trusted address"} · ${session.role}`),
        session.token && button("Sign out", signOut, { kind: "quiet" }),
      ),
      h("main"),
    ),
  );
  route(options);
}

async function route({ focus = false } = {}) {
  leaveView();
  const [, asked, ...rest] = location.hash.split("/");
  const name = Object.hasOwn(VIEWS, asked) && may(VIEWS[asked].role) ? asked : "live";
  const [{ title, show }, { signal }, page] = [VIEWS[name], viewScope, h(".stack.page")];
  for (const link of app.querySelectorAll("nav a")) {
    link.ariaCurrent = link.dataset.view === name ? "page" : null;
  }
  document.title = `${title} · ${session.device}`;
  fill(app.querySelector("main"), page);
  try {
    await show(page, { signal, may, session, rest: rest.map(decodeURIComponent) });
  } catch (error) {
    fill(page, heading(title), empty("This cannot be shown", error.message, button("Try again", route)));
  }
  // The user may have begun to type while the view was loading.
  if (focus && !page.contains(document.activeElement)) page.querySelector("h1")?.focus();
}

async function start() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  try {
    if (token) {
      history.replaceState(null, "", "#/live"); // so that the address bar does not keep it
      await signIn(token);
    } else {
      session = await get(SESSION);
    }
  } catch (error) {
    // The installation's link stays in the browser's history after it has been used up.
    session = error.status === 403 && (await get(SESSION).catch(() => null));
    if (!session?.token) return showSignIn(error.message);
    notify(`That link does not work. You are still signed in as ${session.token}.`, "bad");
  }
  return session.role ? showSignedIn() : showSignIn();
}

addEventListener("hashchange", () => {
  if (location.hash.startsWith("#token=")) start();
  else if (app.querySelector(".shell")) route({ focus: true });
});
addEventListener("signedout", () => {
  sessionStorage.clear(); // with the login to the store
  if (session) showSignIn("Your session has ended.");
});
// A file that misses its drop zone would replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
start();
