// Stored matrices with the holders of their bands, and matrices that are on their way.

import { html, update } from "./dom.js";
import { counted, size, whole } from "./format.js";
import { card, code, marginTone } from "./panels.js";

const MOST_PIPS_IN_A_ROW = 32;
const MOST_PIPS_IN_A_COLUMN = 6;
const ROOMY_BANDS = 24;
const PLACING = "placing shards";

const ACTIVITIES = {
  starting: "preparing",
  uploaded: "uploading",
  attached: "attaching",
  kernel: "making a kernel",
  recoding: "recoding",
};

export function showMatrices(parent, matrices) {
  update(parent, matrices, () => {
    const list = html("ul", matrices.shown.map(matrixTile));
    return card("Matrices", matrices, list, ["None yet. Store one with ", code("csec upload"), "."]);
  });
}

export function showArrivals(parent, arrivals) {
  parent.hidden = !arrivals.count;
  update(parent, arrivals, () => {
    const tile = (arrival) => (arrival.kind === "waiting" ? waitingTile : arrivalTile)(arrival);
    return arrivals.count && card("On their way", arrivals, html("ul", arrivals.shown.map(tile)));
  });
}

function matrixTile(matrix) {
  const { threshold, shards_ready: ready, bands } = matrix;
  const margin = ready - threshold;
  const verdict = margin > 0 ? `${margin} spare` : margin ? `${-margin} short` : "no spare";
  const needs = counted(threshold, "worker");
  const standing =
    bands > 1
      ? `${counted(bands, "band")}: each needs ${needs}, the weakest has ${ready}`
      : `needs ${needs}, has ${ready}`;
  return html(
    `li.${matrix.damaged || matrix.source_failing ? "bad" : ""}`,
    name(matrix.name),
    matrix.damaged
      ? html("span.badge.bad", "damaged")
      : html(`span.badge.${marginTone(margin)}`, verdict),
    html("p.quiet", outline(matrix)),
    html("p.quiet.clipped", { title: matrix.source }, origin(matrix)),
    bandBars(matrix),
    html("p.quiet", standing, matrix.recoding && ", and is being recoded"),
    matrix.shards_pending > 0 && progress(PLACING, matrix.placed),
    matrix.problem && html("p.problem", matrix.problem),
  );
}

function arrivalTile({ kind, stage, fraction, coding, placed, ...arrival }) {
  return html(
    "li.busy",
    name(arrival.name),
    html("span.badge", ACTIVITIES[kind]),
    coding && html("p.quiet", `${outline(arrival.size)} · ${codingInWords(coding)}`),
    progress(stage, fraction),
    // Shards set off while the rows are still being uploaded.
    placed > 0 && stage !== PLACING && progress(PLACING, placed),
  );
}

/** The master keeps only the size of a matrix that it had to refuse. */
function waitingTile(waiting) {
  return html(
    "li.warn",
    name("A new matrix"),
    html("span.badge", "needs workers"),
    html("p.quiet", outline(waiting.size)),
    html("p.problem", "In the last minute it found too few workers, or too little room on them."),
  );
}

const name = (text) => html("span.name.clipped", { title: text }, text);

function outline({ rows, columns, sparse, dtype, matrix_bytes: bytes }) {
  return `${whole(rows)} × ${whole(columns)} ${sparse ? "sparse " : ""}${dtype}, ${size(bytes)}`;
}

const origin = ({ kind, source }) =>
  ({ uploaded: "uploaded to the master", attached: `attached from ${source}` })[kind] ?? source;

function codingInWords({ threshold, bands, spare }) {
  const banded = spare === null ? "" : `, ${counted(bands, "band")}, ${spare} spare`;
  return `threshold ${threshold}${banded}`;
}

function progress(stage, fraction) {
  const percent = Math.floor(100 * fraction);
  return html(
    "div.progress",
    { role: "progressbar", "aria-label": stage, "aria-valuenow": percent },
    html("span", stage),
    html("span.meter", html("i", { style: { width: `${percent}%` } })),
    html("span", `${percent}%`),
  );
}

/** A bar for each band. Of very many, a bar stands for several, and shows the weakest. */
function bandBars({ working, threshold, wanted, bands }) {
  const mostPips = working.length > 1 ? MOST_PIPS_IN_A_COLUMN : MOST_PIPS_IN_A_ROW;
  const bar = (holders, index) => {
    const which = bands === working.length ? `band ${index + 1}` : "the weakest of these bands";
    const counts = {
      needed: Math.min(holders, threshold),
      missing: Math.max(0, threshold - holders),
      spare: Math.max(0, holders - threshold),
      vacant: Math.max(0, wanted - Math.max(holders, threshold)),
    };
    const title = `${which} has ${holders} of ${counted(wanted, "holder")}`;
    return html("div.band", { title }, pips(counts, Math.max(holders, wanted) <= mostPips));
  };
  return html(`div.bands.${working.length > ROOMY_BANDS ? "many" : ""}`, working.map(bar));
}

/** One pip for each holder if they are few, or else one stretch for each kind. */
function pips(counts, few) {
  const each = ([kind, count]) => Array.from({ length: count }, () => html(`i.${kind}`));
  const stretch = ([kind, count]) => count > 0 && html(`i.${kind}`, { style: { flexGrow: count } });
  return Object.entries(counts).map(few ? each : stretch);
}
