// The store as a customer sees it: browsing, buying and playing.

import { query } from "./api.js";
import { fill, h } from "./dom.js";
import { TYPES, callStore, cover, mediaUrl, ownAccount, typeOptions } from "./store-api.js";
import {
  badge,
  button,
  counted,
  dateAndTime,
  debounced,
  dialog,
  empty,
  field,
  input,
  notify,
  pagedList,
  report,
  select,
} from "./widgets.js";

const PAGE = 48;
const cost = (credits) => (credits ? counted(credits, "credit") : "Free");
const timeOf = (text) => new Date(text.replace(" ", "T").replace(" ", ""));

export function priced({ buy, rent }) {
  const offers = [buy != null && cost(buy), rent != null && (rent ? `rent for ${rent}` : "rent free")];
  return offers.filter(Boolean).join(" · ") || "Not for sale";
}

export function pageOf(url, parameters = () => ({})) {
  return async (offset) => {
    const items = await callStore("GET", url + query({ ...parameters(), limit: PAGE + 1, offset }));
    return { items: items.slice(0, PAGE), more: items.length > PAGE };
  };
}

export function tile(id, type, title, note, onclick, mark) {
  return h(
    "button.tile",
    { type: "button", onclick },
    cover(id, type),
    mark,
    h("strong", title),
    h("small", note),
  );
}

export async function catalogue(section, context) {
  const show = (all) =>
    all.length
      ? h(
          ".tiles.covers",
          all.map((each) =>
            tile(each.id, each.type, each.title, priced(each.price), () =>
              offer(each, context).catch(report),
            ),
          ),
        )
      : search.value || type.value
        ? empty("Nothing matches", "Search finds whole words.")
        : empty("Nothing is published yet", "A provider can sign in, and add products.");
  const load = pageOf("/products", () => ({ search: search.value, type: type.value, info: "detailed" }));
  const list = pagedList(async (offset) => {
    const page = await load(offset);
    // The store ignores a type that no product has, and lists all the others.
    const isIgnored = type.value && page.items.some((each) => each.type !== type.value);
    return isIgnored ? { items: [], more: false } : page;
  }, show);
  const search = input("search", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search products",
    oninput: debounced(list.reload),
  });
  const type = select("type", [["", "All types"], ...typeOptions()], {
    "aria-label": "Type",
    onchange: list.reload,
  });
  fill(section, h(".row.filters", search, type), list.element);
  await list.load();
}

async function offer(product, { account, signIn }) {
  // The store itself would charge for it again.
  const bought =
    account?.type === "Customer"
      ? await callStore("GET", `${ownAccount()}/purchases?purchases=B&info=more`)
      : [];
  const owned = bought.find((each) => each.product === product.id);
  dialog(product.title, ({ close }) => {
    const deal = (verb, purchased, price, kind) =>
      price != null &&
      button(
        `${verb}: ${cost(price)}`,
        async () => {
          await callStore("POST", `${ownAccount()}/purchases`, [{ product: product.id, purchased }]);
          notify(`${product.title} is in your purchases.`);
          location.hash = "#/store/purchases";
        },
        { kind },
      );
    const deals = owned
      ? button("Open it: it is yours", () => (close(), play(owned)), { kind: "primary" })
      : [
          deal("Buy", "B", product.price.buy, "primary"),
          deal("Rent for 48 hours", "R", product.price.rent, "plain"),
        ];
    const { score, count } = product.rating;
    const rating = count > 0 && `rated ${score.toFixed(1)} from −5 to 5 by ${counted(count, "customer")}`;
    return [
      h("p.muted", [TYPES[product.type].words, product.owner, rating].filter(Boolean).join(" · ")),
      product.description && h("p.text", product.description),
      product.meta.length > 0 &&
        h(
          "dl.facts",
          product.meta.map(({ name, value }) => [h("dt", name), h("dd", value)]),
        ),
      h(
        ".row",
        !account
          ? button("Sign in to buy", () => (close(), signIn()), { kind: "primary" })
          : account.type === "Customer"
            ? deals
            : priced(product.price),
      ),
    ];
  });
}

export async function purchases(section) {
  function one(purchase) {
    const ends = purchase.expires && timeOf(purchase.expires);
    const note = ends
      ? `Rented until ${dateAndTime(ends)}`
      : `Bought ${dateAndTime(timeOf(purchase.purchased))}`;
    return tile(
      purchase.product,
      purchase.productType,
      purchase.title,
      note,
      () => play(purchase),
      ends && ends < new Date() && badge("Expired", "warn"),
    );
  }
  const show = (all) =>
    all.length ? h(".tiles.covers", all.map(one)) : empty("You have bought nothing yet");
  const list = pagedList(
    pageOf(`${ownAccount()}/purchases`, () => ({ info: "more" })),
    show,
  );
  fill(section, list.element);
  await list.load();
}

function play(purchase) {
  const url = `${ownAccount()}/purchases/${purchase.id}/media`;
  const [src, { player }] = [mediaUrl(url), TYPES[purchase.productType]];
  const onerror = () =>
    callStore("HEAD", url).then(
      () => report(new Error("This browser cannot play the file. Download it instead.")),
      (error) => report(error.status === 410 ? new Error("The rental has expired.") : error),
    );
  const onchange = ({ target }) =>
    callStore("PUT", `/products/${purchase.product}/rating`, { rating: target.value }).catch(report);
  const scores = Array.from({ length: 11 }, (_, at) => String(5 - at));
  const rating = select("rating", [["", "Not given"], ...scores], { onchange });
  rating.options[0].disabled = true;
  dialog(
    purchase.title,
    () => [
      player && h(`${player}.whole`, { src, controls: true, autoplay: true, onerror }),
      h(
        ".row.filters",
        field("Your rating", rating),
        !player && h("a.button.primary", { href: src, target: "_blank" }, "Read"),
        h("a.button", { href: src, download: purchase.title }, "Download"),
      ),
    ],
    { wide: player === "video" },
  );
}
