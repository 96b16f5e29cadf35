// What the jobs that search the past have found, by their operation.

import { addressOf } from "../../shell/address.js";
import { h } from "../dom.js";
import { warningNotices } from "../notices.js";
import { counted, length, moment } from "../words.js";

const answer = (headline, text, { warnings }) => [
  h("h2", headline),
  h("p.muted", text),
  warningNotices(warnings),
];

const added = (result) => `Added ${counted(result.plays_added, "past play")}.`;

function known({ plays_found: found, plays_added: fresh }) {
  return found > fresh && `The history already had ${counted(found - fresh, "other play")}. `;
}

const link = (view, text) => h("a", { href: addressOf(view) }, text);
const searched = ({ hours }) => `${length(hours * 3600)} of the archive was searched. `;

export const PAST_ANSWERS = {
  rescan: ({ result }) =>
    answer(
      added(result),
      [known(result), searched(result), link("report", "See the report")],
      result,
    ),
  recording({ result }) {
    const filled = result.filled_s
      ? `${length(result.filled_s)} of it had not been heard before.`
      : "All of its time had been heard before.";
    const text = [known(result), `The recording begins at ${moment(result.started_at)}. `, filled];
    return answer(added(result), text, result);
  },
  repeats: ({ result }) =>
    answer(
      `Found ${counted(result.repeats_added, "new repeat")}.`,
      [searched(result), link("repeats", "See the repeats")],
      result,
    ),
  "name-repeat": ({ result }) =>
    answer(added(result), [h("bdi", result.name), ` is now track ${result.file_id}.`], result),
};
