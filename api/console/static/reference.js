// The API reference, drawn from /openapi.json.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { badge, input } from "./widgets.js";

const api = await get("/openapi.json");
const resolved = (schema) => (schema.$ref ? api.components.schemas[schema.$ref.split("/").at(-1)] : schema);
const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? h("code", part) : part));

function typeOf(given) {
  const schema = resolved(given);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map(typeOf).join(", ")}]`;
  if (schema.type === "array") return `list of ${typeOf(schema.items ?? {})}`;
  if (schema.additionalProperties) return `map of ${typeOf(schema.additionalProperties)}`;
  const [min, max] = [schema.minimum, schema.maximum ?? schema.maxLength];
  const bounds = [min != null && `from ${min}`, max != null && `up to ${max}`]
    .filter(Boolean)
    .join(" ");
  const name = schema.properties
    ? schema.title
    : (schema.format ?? schema.contentEncoding ?? schema.type ?? "anything");
  return bounds ? `${name}, ${bounds}` : name;
}

/** The first object in a schema, however it is wrapped. */
function objectIn(given) {
  const schema = resolved(given);
  const inner = [...(schema.anyOf ?? []), schema.items, schema.additionalProperties].filter(Boolean);
  return schema.properties ? schema : inner.map(objectIn).find(Boolean);
}

function entry(name, schema, isRequired) {
  const notes = [
    isRequired && "required",
    schema.default != null && `by default ${JSON.stringify(schema.default)}`,
    schema.description,
  ];
  return h(
    "li",
    h("code", name),
    " ",
    h("span.type", typeOf(schema)),
    " ",
    h("small", notes.filter(Boolean).join("; ")),
    fieldsOf(schema),
  );
}

function fieldsOf(schema) {
  const object = objectIn(schema);
  if (!object) return null;
  const fields = Object.entries(object.properties).map(([name, each]) =>
    entry(name, each, object.required?.includes(name)),
  );
  return [object.description && h("p.muted", prose(object.description)), h("ul", fields)];
}

function contentOf(content = {}) {
  const bySchema = new Map();
  for (const [mediaType, { schema }] of Object.entries(content)) {
    const key = JSON.stringify(schema);
    bySchema.set(key, [...(bySchema.get(key) ?? []), mediaType]);
  }
  return [...bySchema].map(([key, types]) => [
    h("p", h("code", types.join(", ")), " ", h("span.type", typeOf(JSON.parse(key)))),
    fieldsOf(JSON.parse(key)),
  ]);
}

function bodyOf(operation) {
  const part = (title, content) => [h("h3", title), content];
  const answers = Object.entries(operation.responses);
  const [good, bad] = [
    answers.filter(([status]) => status < 400),
    answers.filter(([status]) => status >= 400),
  ];
  const [, usual] = good[0];
  return h(
    ".stack",
    operation.description && h("p", prose(operation.description)),
    h("p", "For: ", badge(operation["x-access"])),
    operation.parameters.length > 0 &&
      part(
        "Parameters",
        h(
          "ul",
          operation.parameters.map((each) => entry(each.name, each.schema, each.required)),
        ),
      ),
    operation.requestBody && part("Body", contentOf(operation.requestBody.content)),
    part(
      `Answer: ${good.map(([status]) => status).join(", ")}`,
      usual["x-messages"] ? fieldsOf(usual["x-messages"]) : contentOf(usual.content),
    ),
    part("Errors", [
      h("p", bad.map(([status, { description }]) => `${status} ${description}`).join(" · ")),
      contentOf(bad[0][1].content),
    ]),
  );
}

function row(path, method, operation) {
  const verb = operation.responses[101] ? "ws" : method;
  const summary = h(
    "summary",
    h(`span.verb.${verb}`, verb.toUpperCase()),
    h("code", path),
    h("span.muted", prose(operation.summary)),
  );
  const element = h("details", { id: operation.operationId }, summary);
  element.addEventListener("toggle", () => element.append(bodyOf(operation)), { once: true });
  element.open = location.hash === `#${element.id}`;
  return element;
}

const operations = Object.entries(api.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map((each) => [path, ...each]),
);
const sections = api.tags.map(({ name }) =>
  h(
    "section.stack",
    { id: name },
    h("h2", name),
    h(
      ".card",
      operations.filter(([, , { tags }]) => tags.includes(name)).map((each) => row(...each)),
    ),
  ),
);

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const section of sections) {
    for (const each of section.querySelectorAll("details")) {
      each.hidden = !words.every((word) => each.firstChild.textContent.toLowerCase().includes(word));
    }
    section.hidden = !section.querySelector("details:not([hidden])");
  }
}

const search = input("search", {
  type: "search",
  placeholder: "Filter, such as: photo put",
  "aria-label": "Filter the routes",
  oninput: filter,
});
fill(
  document.querySelector("main"),
  h(
    "header.heading",
    h("h1", "Limen API reference"),
    h(
      ".row",
      h("a.button", { href: "/openapi.json" }, "openapi.json"),
      h("a.button", { href: "/" }, "Console"),
    ),
  ),
  h(
    "p",
    prose(
      "Send a device token as `Authorization: Bearer TOKEN`. April's accounts use Basic, and the store's the header `Token`.",
    ),
  ),
  h(
    ".row.filters",
    search,
    api.tags.map(({ name }) => h("a", { href: `#${name}` }, name)),
  ),
  sections,
);
