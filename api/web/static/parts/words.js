// Times, sizes, factors and tracks in plain words.

// A smaller change would be written as 0%.
const SAME = 0.005;

export function clock(seconds) {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return hours ? `${hours}:${two(minutes)}:${two(whole % 60)}` : `${minutes}:${two(whole % 60)}`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function length(seconds) {
  if (seconds < 60) return `${Math.round(seconds)} s`;
  if (seconds < 3600) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toLocaleString("en", { maximumFractionDigits: 1 })} h`;
}

export function size(bytes) {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  const unit = ["bytes", "kB", "MB", "GB", "TB"][step];
  return `${Number((bytes / 1000 ** step).toPrecision(3))} ${unit}`;
}

/** "8% faster, same pitch" */
export function changes({ tempo_scale: tempo, pitch_scale: pitch }) {
  const by = (factor) => `${Math.round(100 * Math.abs(factor - 1))}%`;
  const same = (factor) => Math.abs(factor - 1) < SAME;
  if (same(tempo) && same(pitch)) return "same tempo and pitch";
  return [
    same(tempo) ? "same tempo" : `${by(tempo)} ${tempo > 1 ? "faster" : "slower"}`,
    same(pitch) ? "same pitch" : `${by(pitch)} ${pitch > 1 ? "higher" : "lower"}`,
  ].join(", ");
}

export const span = (startS, endS) => `${clock(startS)} – ${clock(endS)}`;

/** Metadata is any JSON, so a title need not be a string. */
function field(track, key) {
  const value = track.metadata[key] ?? "";
  if (Array.isArray(value) && value.every((each) => typeof each === "string"))
    return value.join(", ");
  return typeof value === "object" ? JSON.stringify(value) : String(value).trim();
}

export const titleOf = (track) => field(track, "title") || track.name;

/** The title, with enough beside it to tell two tracks of one title apart. */
export function fullNameOf(track) {
  const name = titleOf(track) === track.name ? "" : `${track.name}, `;
  return `${titleOf(track)} (${name}track ${track.file_id})`;
}

/** What is known about a track besides its title. */
export function creditsOf(track) {
  const name = field(track, "title") && track.name;
  const owner = track.collection && track.collection !== "default" && `in ${track.collection}`;
  return [field(track, "artist"), field(track, "album"), name, owner].filter(Boolean).join(" · ");
}

export const timeOfDay = (milliseconds) =>
  new Date(milliseconds).toLocaleTimeString([], { timeStyle: "medium", hourCycle: "h23" });

/** The time of day, with its date unless that is today's. `time` is anything that Date takes. */
export function moment(time) {
  const date = new Date(time);
  if (isoDay(date) === isoDay(new Date())) return timeOfDay(date);
  return date.toLocaleString([], { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
}

export const percentage = (share) =>
  share.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });

/** "A, B and C" */
export const listed = (words) => new Intl.ListFormat("en-GB").format(words);

export const ownZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** "2025-03-01", in the browser's time zone. */
export function isoDay(date) {
  const parts = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  return parts.map((number) => String(number).padStart(2, "0")).join("-");
}
