// Starts jobs that have no upload, and offers a rescan.

import { request } from "../../service/http.js";
import { addressOf } from "../../shell/address.js";
import { actionButton } from "../actions.js";

// The most tracks that one rescan may name.
const MOST_TRACKS = 10_000;

/** Goes to the job's own view, which shows its progress and can cancel it. */
export async function startJob(path, json) {
  location.hash = addressOf("job", (await request("POST", path, { json })).id);
}

/** `chosen()` gives the tracks' file IDs when the button is pressed. */
export const rescanButton = (classes, chosen) =>
  actionButton(classes, "Find past plays", () =>
    startJob("v1/rescans", chosen().length > MOST_TRACKS ? {} : { file_ids: chosen() }),
  );
