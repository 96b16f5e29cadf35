// What went wrong, in words for the person at the page.
//
// The service writes its messages for programmers and operators, so some name options, settings
// or routes. Those are reworded here. All others are shown as they are.

const LATER = "Try again in a moment.";
const TELL = "If this goes on, tell whoever runs the service.";
const BY_CODE = {
  unauthorized: "This needs an API key.",
  forbidden: "Your key does not allow this.",
  "not-found": "The service does not have what the page asked for. Reload the page.",
  "job-not-found": "There is no such job. It may have expired, or belong to another key.",
  "track-not-found": "This track is no longer in the catalog.",
  "webhook-not-found": "This webhook has been removed.",
  "audio-gone": "This audio is no longer kept.",
  "upload-timeout": "The upload stopped partway. Check your connection and try again.",
  "rate-limited": `The service has had too many requests. ${LATER}`,
  busy: `The service is busy with other uploads. ${LATER}`,
  "queue-full": `Too many jobs are waiting. ${LATER}`,
  "redis-unavailable": `The service cannot reach its queue of jobs. ${TELL}`,
  "storage-full": "The service has run out of space. Tell whoever runs it.",
  "internal-error": `Something went wrong in the service. ${TELL}`,
};
const REWORDINGS = [
  [/^The upload is empty\..*/, "The file is empty."],
  [/Use scan for a long recording\./, "A long recording needs a scan."],
  [/To let the service connect to it, .*/, "Whoever runs the service can allow private addresses."],
  [
    /[^.]*\bthe setting \w+[^.]*\.(?: Check it\.)?/i,
    " Whoever runs the service may have to check its proxy.",
  ],
  [/,? or set proxy_resolves_names/, ""],
  [/need database_url/, "need a database, which whoever runs the service can set up"],
  [/Add it to allowed_hosts\./, "Whoever runs the service can allow it."],
  [/^audio_track is/, "The option “Audio track” is"],
  [/`?\baudio_track\b`?/g, "the option “Audio track”"],
  // A setting's name in brackets, and an option's name before a colon.
  [/ \([a-z]+(?:_[a-z]+)+(?:, [a-z_]+)*\)/g, ""],
  [/^[a-z_]+: /, ""],
];

/** A message of the service, such as a warning or a station's error, without its jargon. */
export const plainly = (text) =>
  REWORDINGS.reduce((so, [pattern, words]) => so.replace(pattern, words), text).trim();

export class Problem extends Error {
  /** `status` is 0 when there was no answer. `code` is the last part of the problem's type. */
  constructor(message, status, code = "", retryAfterS = 0) {
    super(message);
    Object.assign(this, { status, code, retryAfterS });
  }

  /** From the body of an error, which a proxy's answer lacks, or from a failed job's `error`. */
  static from(body, status = body.status, retryAfterS = 0) {
    const code = body?.type?.split(":").at(-1) ?? "";
    const unexplained = `The service could not answer (status ${status}). ${TELL}`;
    const message = BY_CODE[code] ?? plainly(body?.detail ?? unexplained);
    return new Problem(message, status, code, retryAfterS);
  }

  /** Whether the same request may work later. */
  get passing() {
    return [0, 408, 429, 502, 503, 504].includes(this.status);
  }
}
