// Streams a reference and two encodes of it to a vqverdict server, and prints the verdict.
//
//   node compare.js HOST:PORT REFERENCE BASELINE CANDIDATE
//
// Exits as the command does: 1 if the candidate is worse, 2 for bad input, 3 if the server fails.

import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const [address, ...paths] = process.argv.slice(2);
if (paths.length !== 3) {
  console.error("usage: node compare.js HOST:PORT REFERENCE BASELINE CANDIDATE");
  process.exit(2);
}

const definition = protoLoader.loadSync("vqverdict/v1/measure.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  longs: Number,
  enums: String,
  defaults: true,
});
const { MeasureService } = grpc.loadPackageDefinition(definition).vqverdict.v1;

// For a server with TLS, use grpc.credentials.createSsl().
const client = new MeasureService(address, grpc.credentials.createInsecure(), {
  "grpc.max_receive_message_length": -1, // a result holds every frame's scores
});
const metadata = new grpc.Metadata();
if (process.env.VQVERDICT_TOKEN) metadata.set("authorization", `Bearer ${process.env.VQVERDICT_TOKEN}`);

async function* requests() {
  yield { job: { clips: paths.map((name) => ({ name })), compare: { requireCalibration: true } } };
  for (const [clip, path] of paths.entries()) {
    let size = 0;
    for await (const data of createReadStream(path, { highWaterMark: 1 << 20 })) {
      size += data.length;
      yield { chunk: { clip, data } };
    }
    yield { end: { clip, size } };
  }
}

function fail(reason, message, code) {
  console.error(`error (${reason}): ${message}`);
  process.exit(code);
}

const call = client.analyze(metadata);
Readable.from(requests())
  .on("error", (error) => fail("unreadable", error.message, 2))
  .pipe(call);

try {
  let comparison;
  for await (const { result } of call) comparison = result?.comparison ?? comparison;
  const { verdict, decidedBy, metrics } = comparison;
  const { baseline, candidate } = metrics[decidedBy];
  console.log(JSON.stringify({ verdict, decidedBy, baseline, candidate }));
  process.exitCode = verdict === "OUTCOME_WORSE" ? 1 : 0;
} catch (error) {
  const { INTERNAL, UNAVAILABLE, RESOURCE_EXHAUSTED, DEADLINE_EXCEEDED } = grpc.status;
  const [reason] = error.metadata?.get("vqverdict-reason") ?? [];
  const badInput = reason && ![INTERNAL, UNAVAILABLE, RESOURCE_EXHAUSTED, DEADLINE_EXCEEDED].includes(error.code);
  fail(reason ?? "unavailable", error.details ?? error.message, badInput ? 2 : 3);
}
client.close();
