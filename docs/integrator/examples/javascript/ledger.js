// Checks checkpoints and inclusion proofs, as docs/regulator/formats.md describes them.
import { createHash, createPublicKey, verify } from "node:crypto";

export const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest();

const ROTATION = "errata/ledger-key/v1";

export function parseVerifierKey(text) {
  const [, origin, id, key] = text.match(/^([^+]+)\+([0-9a-f]{8})\+(.+)$/);
  const x = Buffer.from(key, "base64").subarray(1).toString("base64url");
  const publicKey = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
  return { text, origin, id: Buffer.from(id, "hex"), publicKey };
}

// The lines of a note's text, or nothing if this key did not sign it.
function signedLines(note, { origin, id, publicKey }) {
  const end = note.lastIndexOf("\n\n") + 1;
  const text = note.subarray(0, end);
  const signed = note.subarray(end + 1).toString().split("\n").some((line) => {
    const [, name, encoded = ""] = line.split(" ");
    const bytes = Buffer.from(encoded, "base64");
    return name === origin && bytes.subarray(0, 4).equals(id) && verify(null, text, publicKey, bytes.subarray(4));
  });
  return signed ? text.toString().split("\n") : [];
}

// Null unless this key signed it.
export function openCheckpoint(note, key) {
  const [origin, size, root] = signedLines(note, key);
  return origin === key.origin ? { size: BigInt(size), root: Buffer.from(root, "base64") } : null;
}

// The key that a rotation hands over to, if both it and this key signed that. Otherwise this key.
export function successor(key, rotation) {
  const [header, from, to] = signedLines(rotation, key);
  if (header !== ROTATION || from !== key.text) return key;
  const next = parseVerifierKey(to);
  return next.origin === key.origin && signedLines(rotation, next).length ? next : key;
}

export function checkInclusion(entry, index, proof, { size, root }) {
  const path = [...proof];
  let hash = sha256(Buffer.of(0), entry);
  for (let node = index, last = size - 1n; last > 0n; node /= 2n, last /= 2n) {
    // The last node of a level has no sibling if it is a left child.
    if (node % 2n === 0n && node === last) continue;
    const sibling = path.shift() ?? Buffer.alloc(0);
    hash = node % 2n ? sha256(Buffer.of(1), sibling, hash) : sha256(Buffer.of(1), hash, sibling);
  }
  if (index >= size || path.length || !hash.equals(root)) throw new Error(`entry ${index} is not in the ledger`);
}
