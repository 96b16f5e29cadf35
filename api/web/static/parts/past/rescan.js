// The button that finds the past plays of tracks.

import { actionButton, startJob } from "../actions.js";

// A rescan can name only so many tracks. If there are more, it looks for all tracks.
const MOST_TRACKS = 10_000;

/** `chosen()` gives the tracks' file IDs when the button is pressed. */
export const rescanButton = (classes, chosen) =>
  actionButton(classes, "Find past plays", () =>
    startJob("v1/rescans", chosen().length > MOST_TRACKS ? {} : { file_ids: chosen() }),
  );
