// One job of any kind, at its own address: `#job/ID`.

import { fill, h } from "../parts/dom.js";
import { taskBody } from "../parts/jobs/card.js";
import { Task } from "../parts/jobs/task.js";
import { clipKind } from "../parts/matches/clip-answer.js";
import { scanKind } from "../parts/matches/scan-answer.js";
import { warningNotices } from "../parts/notices.js";
import { PAST_ANSWERS } from "../parts/past/answers.js";
import { rescanButton } from "../parts/past/rescan.js";
import { duplicateGroups } from "../parts/tracks/duplicates.js";
import { moment } from "../parts/words.js";
import { may } from "../service/role.js";
import { addressOf } from "../shell/address.js";

export default {
  name: "job",
  section: "Activity",
  needs: "identify",
  title: "Job",
  lead: "Anyone whose key may see this job can open it at this address, until it expires.",
  create,
};

const ANSWERS = {
  identify: clipKind.answer,
  scan: scanKind.answer,
  ingest: addedTrack,
  duplicates: duplicateGroups,
  ...PAST_ANSWERS,
};
const ANY_KIND = { answer: (job, ...rest) => ANSWERS[job.operation ?? job.kind](job, ...rest) };

function create() {
  const content = h("div.stack");

  function enter({ id }, signal) {
    const [task, header] = [new Task({ id: id ?? "none", name: "", signal }), h("header")];
    task.listeners.push(() => {
      const sent = task.job && h("span.muted.sent", `Sent ${moment(task.job.created_at)}`);
      fill(header, h("bdi.muted", task.name), sent);
    });
    task.run();
    const body = taskBody(task, ANY_KIND, signal, () => task.cancel());
    fill(content, h("article.card.job", header, body));
  }

  return { content, enter };
}

function addedTrack({ result }) {
  const { file_id: fileId, name, created, replaced, warnings } = result;
  const address = addressOf("catalog", null, { search: name.slice(0, 200) });
  const link = h("a", { href: address }, `track ${fileId}`);
  const known = replaced ? "It replaced the audio of " : "It was already in the catalog, as ";
  const heading = h("h2", created ? "It was added as " : known, link, ".");
  const rescan = may("manage") && h("p", rescanButton("", () => [fileId]));
  return [heading, warningNotices(warnings), rescan];
}
