// The files of an import. They stay in the browser, and the device says whose photos they are.

import { call } from "./api.js";

const GZIP_HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0);
const LOCAL_HEADER_BYTES = 30;

/** The files by their paths. `entries` are those of a drop, and only they lead into folders. */
export async function filesByPath(files, entries = []) {
  if (!entries.some((entry) => entry?.isDirectory)) {
    return new Map(files.map((file) => [file.webkitRelativePath || file.name, file]));
  }
  const found = new Map();
  async function visit(entry) {
    if (entry.name.startsWith(".")) return;
    if (entry.isFile) return found.set(entry.fullPath.slice(1), await new Promise(entry.file.bind(entry)));
    const reader = entry.createReader();
    for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length;) {
      for (const each of batch) await visit(each);
    }
  }
  for (const entry of entries.filter(Boolean)) await visit(entry);
  return found;
}

/** Sends the paths, and then what the device asks for: a staff list, or the directory of a Zip. */
export async function planOf(chosen, signal) {
  const files = [...chosen].map(([path, { size }]) => ({ path, size }));
  for (;;) {
    const plan = await call("POST", "/api/device/import-plans", { json: { files }, signal });
    if (!plan.needs) return plan;
    const { path, offset, size } = plan.needs;
    const data = await base64(chosen.get(path).slice(offset, offset + size));
    (files.find((file) => file.path === path).parts ??= []).push({ offset, data });
  }
}

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

/** The bytes of a file of the plan. */
export async function contentOf(chosen, { path, size, member }) {
  try {
    if (!member) return new Blob([await chosen.get(path).arrayBuffer()]);
    const [, zip] = [...chosen].find(([name]) => path.startsWith(`${name}/`));
    return await unpacked(zip, size, member);
  } catch {
    throw new Error(member ? "The Zip is damaged where it holds this file." : "It cannot be read.");
  }
}

async function unpacked(zip, size, { offset, packedSize, isDeflated, crc }) {
  const header = new DataView(await zip.slice(offset, offset + LOCAL_HEADER_BYTES).arrayBuffer());
  const start = offset + LOCAL_HEADER_BYTES + header.getUint16(26, true) + header.getUint16(28, true);
  const packed = zip.slice(start, start + (isDeflated ? packedSize : size));
  if (!isDeflated) return packed;
  // Framed as gzip, so that the browser checks the sum and the size.
  const gzip = new Blob([GZIP_HEADER, packed, Uint32Array.of(crc, size)]);
  const reader = gzip.stream().pipeThrough(new DecompressionStream("gzip")).getReader();
  const chunks = [];
  for (let total = 0, chunk; (chunk = (await reader.read()).value); chunks.push(chunk)) {
    if ((total += chunk.length) > size) throw new RangeError("It is larger than the Zip says.");
  }
  return new Blob(chunks);
}
