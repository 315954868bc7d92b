// Talks to the store, as the customer or provider who is signed in to it, or as nobody.

import { Refusal, UNREACHABLE, call, path, query, urlFor } from "./api.js";
import { icon } from "./dom.js";
import { picture } from "./widgets.js";

const KEY = urlFor("/store"); // Behind one proxy, several devices share the storage.

/** `{user, token}`, for as long as this tab is open. */
export const login = () => JSON.parse(sessionStorage.getItem(KEY));
export const logOut = () => sessionStorage.removeItem(KEY);
export const ownAccount = () => path`/accounts/${login().user}`;

/** Without the console's cookie, which would make every caller the store's admin. */
export function callStore(method, url, json) {
  const headers = login() ? { Token: login().token } : {};
  return call(method, `/store${url}`, { json, headers, credentials: "omit" });
}

export async function logIn(user, password) {
  const { token } = await callStore("GET", `/auth${query({ user, password })}`);
  sessionStorage.setItem(KEY, JSON.stringify({ user, token }));
}

/** For what the browser fetches by itself, and so without headers. */
export const mediaUrl = (url) => `/store${url}${login() ? query({ access_token: login().token }) : ""}`;

export const TYPES = {
  film: { words: "Film", icon: "film", accept: "video/*", player: "video" },
  series: { words: "Series", icon: "film", accept: "video/*", player: "video" },
  music: { words: "Music", icon: "sound", accept: "audio/*", player: "audio" },
  audio: { words: "Audio", icon: "sound", accept: "audio/*", player: "audio" },
  ebook: { words: "E-book", icon: "ebook", accept: "application/pdf" },
};
export const typeOptions = () => Object.entries(TYPES).map(([name, { words }]) => [name, words]);

export const cover = (id, type) => picture(mediaUrl(`/products/${id}/thumbnail`), icon(TYPES[type].icon));

// Browsers have their own names for some of the store's media types.
const MEDIA_TYPES = {
  "audio/mp3": "audio/mpeg",
  "audio/x-m4a": "audio/mp4",
  "audio/midi": "audio/mid",
  "audio/aiff": "audio/x-aiff",
  "video/x-m4v": "video/mp4",
};

/** Not `fetch`, which cannot say how far an upload is. */
export function upload(method, url, file, signal, onProgress) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const xhr = new XMLHttpRequest();
    xhr.open(method, urlFor(`/store${url}`));
    xhr.setRequestHeader("Token", login().token);
    xhr.setRequestHeader(
      "Content-Type",
      MEDIA_TYPES[file.type] ?? (file.type || "application/octet-stream"),
    );
    xhr.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    xhr.onload = () =>
      xhr.status < 300 ? resolve() : reject(new Refusal(xhr.status, xhr.responseText));
    xhr.onerror = () => reject(new Refusal(0, UNREACHABLE));
    signal.addEventListener("abort", () => (xhr.abort(), reject(signal.reason)));
    xhr.send(file);
  });
}
