// Prints each linkage notice as JSON, then marks it complete. It keeps no place, so it starts from the first.
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Client } from "./client.js";

const { values } = parseArgs({
  options: {
    protos: { type: "string", default: fileURLToPath(new URL("../../../../protos", import.meta.url)) },
    count: { type: "string", default: "Infinity" },
  },
});
const { ERRATA_PROFILE, ERRATA_ADDRESS } = process.env;
let left = Number(values.count);
if (!ERRATA_PROFILE || !(left > 0)) {
  console.error("usage: ERRATA_PROFILE=DIR [ERRATA_ADDRESS=HOST:PORT] node router.js [--protos DIR] [--count N]");
  process.exit(2);
}

const client = new Client(ERRATA_PROFILE, values.protos, ERRATA_ADDRESS);
try {
  for await (const { notice } of client.notices()) {
    // A real router corrects the fill here, and stores the notice's `place` in the same transaction.
    console.log(JSON.stringify(notice));
    await client.write("gateway.v1.LinkageService", "CompleteNotices", { notices: [notice.notice] });
    if (--left <= 0) break;
  }
} catch (error) {
  console.error(error.details ?? error.message);
  process.exitCode = 1;
} finally {
  client.close();
}
