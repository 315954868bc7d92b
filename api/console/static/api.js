// Requests and WebSockets to the device's API.

export class Refusal extends Error {
  constructor(status, body) {
    let message = /^\s*<(!doctype|html)/i.test(body) ? proxysRefusal(status) : body;
    try {
      const parsed = JSON.parse(body);
      message = parsed.error ?? parsed.error_message ?? parsed.message ?? body;
    } catch {
      // Most errors are a plain sentence already.
    }
    super(message || `The device answered ${status}.`);
    this.status = status;
  }
}

export const UNREACHABLE = "The device does not answer.";

/** The device sends no error as a page. */
function proxysRefusal(status) {
  if (status === 413) return "This is larger than the proxy in front of the device allows.";
  return status >= 502 ? UNREACHABLE : `The proxy in front of the device answered ${status}.`;
}

const ROOT = new URL("../", import.meta.url).href;

/**
 * The URL of a route such as "/api/cameras", which is under a sub-path if the console is. `request`,
 * `stream` and `h` call this by themselves. What is no route, such as "#/live" or a blob, stays as it is.
 */
export const urlFor = (route) => (route.startsWith("/") ? ROOT + route.slice(1) : route);

/** A template for paths: each value becomes one segment. */
export function path(parts, ...values) {
  if (values.some((value) => value === "." || value === "..")) {
    throw new Error("A browser cannot name an id that is one or two dots. Use the API for it.");
  }
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** Leaves out what is null. */
export function query(values) {
  return `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value != null))}`;
}

export async function request(method, url, { json, headers = {}, ...options } = {}) {
  headers = { "Limen-Console": "1", ...headers }; // No foreign page can send this, whatever a proxy does.
  if (json !== undefined) {
    options.body = JSON.stringify(json);
    headers = { "Content-Type": "application/json", ...headers };
  }
  const answer = await fetch(urlFor(url), { method, headers, ...options }).catch((error) => {
    throw error.name === "AbortError" ? error : new Refusal(0, UNREACHABLE);
  });
  if (answer.ok) return answer;
  if (answer.status === 401 && options.credentials !== "omit") dispatchEvent(new Event("signedout"));
  throw new Refusal(answer.status, await answer.text());
}

export async function call(method, url, options) {
  const text = await (await request(method, url, options)).text();
  return text ? JSON.parse(text) : null;
}

export const get = (url, options) => call("GET", url, options);

export function cameras() {
  const Accept = "application/vnd.com.smilart.helios.cameras_info+json";
  return get("/api/cameras", { headers: { Accept } });
}

/** The route in one of the library's or April's URLs, which may name another address or sub-path. */
export const local = (url) => new URL(url).pathname.match(/\/(AprilAPI|media\/(images|shared))\/.*/)[0];

/** `onClose` is not called if it is `signal` that closes it. */
export function stream(camera, name, parameters, signal, onMessage, onClose) {
  const route = path`/api/cameras/${camera}/${name}` + query(parameters);
  const socket = new WebSocket(urlFor(route).replace("http", "ws"));
  const stop = () => socket.close();
  signal.addEventListener("abort", stop);
  socket.onmessage = ({ data }) => signal.aborted || onMessage(JSON.parse(data));
  socket.onclose = ({ reason }) => {
    signal.removeEventListener("abort", stop);
    if (!signal.aborted) onClose(reason || UNREACHABLE);
  };
}

export function pause(seconds, signal) {
  return new Promise((resolve, reject) => {
    setTimeout(() => (signal.aborted ? reject(signal.reason) : resolve()), seconds * 1000);
  });
}

/** Runs `work` now, and then every so often until `signal` is aborted. Only the first run throws. */
export async function poll(seconds, signal, work, onError) {
  await work();
  const again = async () => {
    if (signal.aborted) return;
    if (!document.hidden) await work().then(() => onError(null), onError);
    setTimeout(again, seconds * 1000);
  };
  setTimeout(again, seconds * 1000);
}

export function base64Jpeg({ data }) {
  const bytes = atob(data);
  const array = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at++) array[at] = bytes.charCodeAt(at);
  return new Blob([array], { type: "image/jpeg" });
}

/** A URL for a blob, which lasts until `signal` is aborted. */
export function urlOf(blob, signal) {
  const url = URL.createObjectURL(blob);
  signal.addEventListener("abort", () => URL.revokeObjectURL(url));
  return url;
}
