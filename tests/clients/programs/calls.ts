// Uses one contract, named by the argument, through the generated types.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import createClient from "openapi-fetch";
import type { paths } from "./limen-api.js";

const JPEG = readFileSync("face.jpg");
const clientWith = (headers: Record<string, string>) =>
  createClient<paths>({ baseUrl: process.env.LIMEN_URL, headers });
const admin = clientWith({ Authorization: `Bearer ${process.env.LIMEN_TOKEN}` });
const anyone = clientWith({});

const asFile = (type: string) => ({ body: "", bodySerializer: () => JPEG, headers: { "Content-Type": type } });

function asMultipart(fields: object | string) {
  const form = new FormData();
  for (const name of Object.keys(fields)) form.append(name, new Blob([JPEG]), "face.jpg");
  return form;
}

async function ok<T>(call: Promise<{ data?: T; error?: unknown; response: Response }>) {
  const { data, error, response } = await call;
  assert(response.ok, `${response.url}: ${response.status} ${JSON.stringify(error)}`);
  return data as T;
}

async function smilart() {
  const path = { person_id: "a/b c" };
  await ok(admin.PUT("/api/persons/{person_id}", { params: { path } }));
  const photo = await ok(
    admin.POST("/api/persons/{person_id}/photos", {
      params: { path },
      body: { photo: "" },
      bodySerializer: asMultipart,
    }),
  );
  assert.deepEqual(await ok(admin.GET("/api/persons")), [path.person_id]);

  const { faces } = await ok(
    admin.POST("/api/photo_analysis", {
      params: { query: { operation: ["correlation", "identification"] } },
      ...asFile("image/jpeg"),
    }),
  );
  assert.equal(faces[0].identification?.personId, path.person_id);
  assert.equal(faces[0].correlations?.[0].photoId, photo.id);
  assert.equal(faces[0].detect, undefined);

  const { error, response } = await anyone.GET("/api/persons");
  assert.equal(response.status, 401);
  assert.match(error ?? "", /token/);
}

async function april() {
  const [email, password] = ["typescript@example.com", "a secret"];
  await ok(
    anyone.POST("/AprilAPI/users", {
      body: { email, password, termsAccepted: true },
      headers: { "Content-Type": "application/x-www-form-urlencoded" },
    }),
  );
  const user = clientWith({ Authorization: `Basic ${btoa(`${email}:${password}`)}` });
  const image = await ok(user.POST("/AprilAPI/images", { body: { image: "" }, bodySerializer: asMultipart }));
  const document = await ok(
    user.POST("/AprilAPI/users/{email}/documents", {
      params: { path: { email } },
      body: { imageId: image.id, document: { gender: "male", age: 65, bounds: [0, 1, 1, 0] } },
    }),
  );
  const params = { path: { email, document: String(document.id) } };
  await ok(
    user.POST("/AprilAPI/users/{email}/documents/{document}/detectMatchAge", {
      params,
      body: { sequenceType: "Max72", sequences: [{ smoking: 1 }] },
    }),
  );
  let result;
  do {
    await sleep(300);
    [result] = (await ok(user.GET("/AprilAPI/users/{email}/documents/results", { params }))).items;
  } while (result.status === "not_done");
  assert.equal(result.status, "done");
  assert.deepEqual(
    result.sequences[0].images?.map((each) => each.age),
    [65, 67, 69, 71, 72],
  );

  const { error } = await anyone.GET("/AprilAPI/users/userInfo");
  assert.deepEqual([error?.result_code, error?.message], [0, "Unauthorized"]);
}

async function store() {
  async function member(user: string, type?: "Content Provider") {
    const body = { email: "a@example.com", password: "a secret", type };
    await ok((type ? admin : anyone).POST("/store/accounts/{user}", { params: { path: { user } }, body }));
    const query = { user, password: body.password };
    return clientWith({ Token: (await ok(anyone.GET("/store/auth", { params: { query } }))).token });
  }
  const [provider, customer] = ["ts-studio", "ts-viewer"];
  const [seller, buyer] = [await member(provider, "Content Provider"), await member(customer)];
  const { id } = await ok(
    seller.POST("/store/accounts/{provider}/products", {
      params: { path: { provider } },
      body: { title: "Typed Ferry", type: "film", price: { buy: 30 } },
    }),
  );
  const params = { path: { product: String(id) } };
  await ok(seller.POST("/store/products/{product}", { params, ...asFile("video/mp4") }));
  await ok(seller.PUT("/store/products/{product}", { params, body: { published: true } }));
  const query = { search: "typed ferry", type: "film|music" };
  assert.deepEqual(await ok(anyone.GET("/store/products", { params: { query } })), [id]);

  const buy = () =>
    buyer.POST("/store/accounts/{customer}/purchases", {
      params: { path: { customer } },
      body: [{ product: id, purchased: "B" }],
    });
  assert.match((await buy()).error?.error ?? "", /costs 30 credits/);
  await ok(buyer.POST("/store/credits", { body: { credits: 30 } }));
  const [purchase] = await ok(buy());
  const media = await ok(
    buyer.GET("/store/accounts/{customer}/purchases/{purchase}/media", {
      params: { path: { customer, purchase: String(purchase) } },
      parseAs: "arrayBuffer",
    }),
  );
  assert(JPEG.equals(Buffer.from(media)));
}

async function library() {
  const IMAGES = "/api/media-manager/v0/images";
  const COLLECTIONS = "/api/media-manager/v0/image-collection";
  const { image } = await ok(admin.POST(IMAGES, { body: { name: "a.jpg", data: JPEG.toString("base64") } }));
  const { collection } = await ok(admin.POST(COLLECTIONS, { body: { name: "Door" } }));
  const shared = await ok(admin.PUT(`${COLLECTIONS}/_share`, { body: { id: collection.id } }));
  assert.match(shared.collection.share?.url ?? "", /\/shared\//);

  const path = { image: image.id };
  await ok(admin.PUT(`${IMAGES}/{image}`, { params: { path, query: { in_trash: true } } }));
  const trash = await ok(admin.GET(IMAGES, { params: { query: { trashState: "in" } } }));
  assert.deepEqual(trash.images, [{ ...image, in_trash: true }]);
  assert.equal((await ok(admin.DELETE(`${IMAGES}/_trash`))).deleted, 1);
  assert.equal((await admin.GET(`${IMAGES}/{image}`, { params: { path } })).error?.error_code, 103);

  // @ts-expect-error: if this compiled, the types would check nothing.
  const { error } = await admin.GET(IMAGES, { params: { query: { trashState: "maybe" } } });
  assert.equal(error?.error_code, 100);
}

const contracts: Record<string, () => Promise<void>> = { smilart, april, store, library };
await contracts[process.argv[2]]();
