// A provider's own products: uploading, pricing, publishing.

import { fill, h, icon } from "./dom.js";
import { TYPES, callStore, ownAccount, typeOptions, upload } from "./store-api.js";
import { pageOf, priced, tile } from "./store-customer.js";
import {
  badge,
  button,
  checkbox,
  confirmThen,
  dialog,
  empty,
  field,
  form,
  input,
  notify,
  pagedList,
  select,
} from "./widgets.js";

export async function products(section) {
  function one(product) {
    const mark = product.published ? badge("Published", "good") : badge("Draft", "warn");
    return tile(
      product.id,
      product.type,
      product.title,
      priced(product.price),
      () => editor(product, list.reload),
      mark,
    );
  }
  const show = (all) => (all.length ? h(".tiles.covers", all.map(one)) : empty("You have no products yet"));
  const list = pagedList(
    pageOf(`${ownAccount()}/products`, () => ({ unpublished: true, info: "more" })),
    show,
  );
  fill(
    section,
    h(
      ".row",
      button([icon("add"), "New product"], () => editor({}, list.reload), { kind: "primary" }),
    ),
    list.element,
  );
  await list.load();
}

function editor(product, reload) {
  let id = product.id; // Once it is created, a retry after an error changes it, and creates no second.
  const closed = dialog(id ? `Edit ${product.title}` : "New product", ({ close, signal }) => {
    const price = (name, value) => input(name, { type: "number", min: 0, value, placeholder: "Not offered" });
    const [rent, progress] = [
      price("rent", product.price?.rent),
      h("progress", { hidden: true, "aria-label": "Upload" }),
    ];
    const media = input("media", { type: "file" });
    const type = select("type", typeOptions(), {
      value: product.type,
      disabled: Boolean(id),
      onchange: adaptToType,
    });

    function adaptToType() {
      media.accept = TYPES[type.value].accept;
      rent.disabled = TYPES[type.value].player !== "video";
    }

    async function save(values) {
      const json = { title: values.title, description: values.description || null };
      json.price = { buy: values.buy || null, rent: values.rent || null };
      if (id) await callStore("PUT", `/products/${id}`, json);
      else ({ id } = await callStore("POST", `${ownAccount()}/products`, { ...json, type: type.value }));
      type.disabled = true;
      const advance = (value) => Object.assign(progress, { hidden: false, value });
      try {
        if (values.cover.size)
          await upload("PUT", `/products/${id}/thumbnail`, values.cover, signal, advance);
        if (values.media.size) await upload("POST", `/products/${id}`, values.media, signal, advance);
      } finally {
        progress.hidden = true;
      }
      await callStore("PUT", `/products/${id}`, { published: "published" in values });
      close();
      notify(`${values.title} is ${"published" in values ? "published" : "saved as a draft"}.`);
    }

    const remove = () =>
      confirmThen(
        `Delete ${product.title}?`,
        "It leaves the store. Those who have bought it keep it.",
        "Delete",
        async () => {
          await callStore("DELETE", `/products/${id}`);
          close();
        },
      );
    adaptToType();
    const fields = [
      field("Title", input("title", { required: true, maxlength: 500, value: product.title })),
      field("Description", h("textarea", { name: "description", rows: 3, value: product.description })),
      h(
        ".row.filters",
        field("Type", type),
        field("Price to buy", price("buy", product.price?.buy)),
        field("Price to rent", rent),
      ),
      field(id ? "New media file" : "Media file", media),
      field("Cover picture", input("cover", { type: "file", accept: "image/png,image/jpeg,image/gif" })),
      checkbox("published", "Publish it", product.published ?? true),
      progress,
    ];
    return form(fields, "Save", save, id && button("Delete product", remove, { kind: "risky" }));
  });
  closed.addEventListener("abort", reload);
}
