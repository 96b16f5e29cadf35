// Scans long recordings.

import { dropzone, optionsPanel, searchOptions } from "../parts/dropzone.js";
import { jobList } from "../parts/jobs/list.js";
import { scanKind } from "../parts/matches/scan-answer.js";

export default {
  name: "scan",
  section: "Scan",
  tab: "Scan",
  needs: "identify",
  title: "What played when?",
  lead: "Get the timeline of a mix, a broadcast or any long recording.",
  create,
};

function create(session) {
  const [options, scans] = [searchOptions(), jobList("v1/scan", scanKind, session)];
  const takeFiles = (files) => scans.send(files, options.query());
  const content = [
    options.hint,
    dropzone({
      invitation: "Drop a recording here",
      choose: "Choose a recording",
      take: takeFiles,
    }),
    optionsPanel(options.labels),
    scans.element,
  ];
  return { content, enter: (_, signal) => options.refresh(signal), takeFiles };
}
