// A participant's connection: signed writes, and notices that are proved to be in the ledger.
import { createPrivateKey, randomUUID, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { checkInclusion, openCheckpoint, parseVerifierKey, sha256, successor } from "./ledger.js";

const NOTICE = "gateway.v1.LinkageNotice";
const EXPIRES_AFTER_MS = 10 * 60_000;
const CALL_MS = 30_000;
const RETRY_MS = 500;
// Three heartbeats.
const SILENCE_MS = 15_000;
const AWAY = ["UNAVAILABLE", "CANCELLED", "DEADLINE_EXCEEDED", "INTERNAL", "UNKNOWN"].map((name) => grpc.status[name]);
const BUSY = /^(RATE_LIMITED|TOO_MANY_(CALLS|BYTES|STREAMS)):/;

const passes = (error) => AWAY.includes(error.code) || BUSY.test(error.details);

export class Client {
  constructor(profile, protos, address) {
    const read = (name) => readFileSync(join(profile, name));
    const settings = JSON.parse(read("profile.json"));
    this.name = settings.name;
    this.verifier = parseVerifierKey(settings.verifier_key);
    this.signingKey = createPrivateKey(read("signing.key"));
    // Times and prices are 64-bit, which a Number cannot hold.
    const options = { includeDirs: [protos], keepCase: true, longs: String, enums: String, defaults: true };
    const files = ["gateway/v1/linkage.proto", "gateway/v1/ledger_service.proto", "gateway/v1/ledger_key.proto"];
    this.types = loadSync(files, options);
    const credentials = grpc.credentials.createSsl(read("ca.pem"), read("tls.key"), read("tls.pem"));
    this.grpc = new grpc.Client((address ?? settings.address).split(",")[0].trim(), credentials, {
      "grpc.ssl_target_name_override": "gateway.errata.internal",
      "grpc.enable_http_proxy": 0,
      "grpc.keepalive_time_ms": 20_000,
      "grpc.max_reconnect_backoff_ms": 1000,
    });
  }

  close() {
    this.grpc.close();
  }

  // Sends the same bytes until the gateway answers or they expire, so the write is recorded once.
  async write(service, name, request) {
    const method = this.types[service][name];
    const expiry = Date.now() + EXPIRES_AFTER_MS;
    const header = { request_id: randomUUID(), expires_at: String(BigInt(expiry) * 1_000_000n) };
    const body = method.requestSerialize({ ...request, header });
    const digest = sha256(body);
    const lines = ["errata/request/v1", this.verifier.origin, this.name, method.path, digest.toString("hex"), ""];
    const metadata = new grpc.Metadata();
    metadata.set("errata-signature-bin", sign(null, Buffer.from(lines.join("\n")), this.signingKey));
    for (;;) {
      try {
        const response = await this.#call(method, body, metadata);
        const checkpoint = await this.#checkpoint(response.receipt.checkpoint);
        const { record } = this.#open(response.receipt, checkpoint, "gateway.v1.Command");
        if (!record.request_digest.equals(digest)) throw new Error("the receipt is for another request");
        return response;
      } catch (error) {
        if (!passes(error) || Date.now() > expiry) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  // Yields the notices addressed to the caller, in order. `place` is that of the last one dealt with.
  async *notices({ index, sequence } = { index: -1n, sequence: 0n }) {
    for await (const { index: at, record } of this.#watch(index + 1n)) {
      const own = record.recipients.find((recipient) => recipient.name === this.name);
      if (!own) continue;
      if (BigInt(own.sequence) !== ++sequence) throw new Error(`the gateway has hidden notice number ${sequence}`);
      yield { notice: record, place: { index: at, sequence } };
    }
  }

  async *#watch(start) {
    const { path, requestSerialize, responseDeserialize } = this.types["gateway.v1.LedgerService"].WatchEntries;
    for (;;) {
      const request = { start_index: String(start), filter: { record_types: [NOTICE], with_proofs: true } };
      const stream = this.grpc.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request);
      let watchdog = setTimeout(() => stream.cancel(), SILENCE_MS);
      try {
        for await (const { page } of stream) {
          clearTimeout(watchdog);
          const checkpoint = await this.#checkpoint(page.checkpoint);
          for (const proven of page.entries) yield this.#open(proven, checkpoint, NOTICE);
          start = BigInt(page.next_index);
          watchdog = setTimeout(() => stream.cancel(), SILENCE_MS);
        }
      } catch (error) {
        if (!passes(error)) throw error;
      } finally {
        clearTimeout(watchdog);
        stream.on("error", () => {}).cancel();
      }
      await sleep(RETRY_MS);
    }
  }

  // Each key vouches for the next. Once that is followed, the old one is believed no more.
  async #checkpoint(note) {
    if (!openCheckpoint(note, this.verifier)) {
      const method = this.types["gateway.v1.LedgerKeyService"].ListRotations;
      const { rotations } = await this.#call(method, method.requestSerialize({}), new grpc.Metadata());
      for (const { rotation } of rotations) this.verifier = successor(this.verifier, Buffer.from(rotation));
    }
    const checkpoint = openCheckpoint(note, this.verifier);
    if (!checkpoint) throw new Error("the checkpoint is not signed by the ledger's key");
    return checkpoint;
  }

  #call({ path, responseDeserialize }, body, metadata) {
    return new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + CALL_MS };
      const done = (error, response) => (error ? reject(error) : resolve(response));
      // The signature is over these bytes, so they go as they are.
      this.grpc.makeUnaryRequest(path, (bytes) => bytes, responseDeserialize, body, metadata, options, done);
    });
  }

  #open({ entry, inclusion_proof }, checkpoint, type) {
    const { index, record } = this.types["ledger.v1.Entry"].deserialize(entry);
    checkInclusion(entry, BigInt(index), inclusion_proof, checkpoint);
    if (record.type_url !== `/${type}`) throw new Error(`entry ${index} is not a ${type}`);
    return { index: BigInt(index), record: this.types[type].deserialize(record.value) };
  }
}
