// The timeline's three charts. Times are microseconds from the start of a step.

import { svg } from "./dom.js";
import { microseconds, whole } from "./format.js";
import { Lanes, textWidth } from "./lanes.js";

const STEP_PIXELS = 64;
const STEP_GAP = 7;
const MOST_ARROWS = 16;
const VERBS = { planned: "computed", moved: "took over", withdrawn: "did not finish" };

/** As many of the latest steps as fit, each as wide as it was long. */
export function recentChart(frame, recent, chosen) {
  const lanes = new Lanes(frame);
  const room = lanes.right - lanes.left;
  const steps = recent.slice(-Math.max(1, Math.floor(room / STEP_PIXELS)));
  const total = steps.reduce((sum, step) => sum + step.duration_us, 0);
  const perMicrosecond = (room - STEP_GAP * (steps.length - 1)) / Math.max(total, 1);
  let left = lanes.left;
  const columns = steps.map((step) => {
    const from = left;
    const x = (time) => from + time * perMicrosecond;
    left = x(step.duration_us) + STEP_GAP;
    return column(lanes, step, x, step.started_at === chosen.started_at);
  });
  return lanes.chart("Recent steps, one lane a worker", columns);
}

function column(lanes, step, x, chosen) {
  const [from, to] = [x(0), x(step.duration_us)];
  const took = microseconds(step.duration_us);
  const upright = { y: lanes.top - 2, height: lanes.bottom - lanes.top + 4 };
  const bar = (run) => lanes.bar(run.worker, x(run.start), x(run.end), styleOf(run, step));
  return svg(
    `g.step.${chosen ? "chosen" : ""}`,
    { "data-step": step.id },
    svg("title", `Step ${whole(step.id)} on ${step.matrix}: ${took}`),
    svg("rect.gap", { ...upright, x: to, width: STEP_GAP }),
    runs(step.spans, x).map(bar),
    step.marks.map((mark) => cross(lanes, x(mark.time_us), mark)),
    svg("rect.outline", { ...upright, x: from - 3, width: to - from + 5, rx: 4 }),
    to - from >= textWidth(took) && lanes.caption((from + to) / 2, took),
  );
}

/** Join a worker's spans of one kind that are less than a pixel apart. */
function runs(spans, x) {
  const joined = [];
  for (const span of withdrawnFirst(spans)) {
    const last = joined.at(-1);
    const alike = last?.worker === span.worker && last.kind === span.kind;
    if (alike && x(span.start) - x(last.end) < 1) last.end = Math.max(last.end, span.end);
    else joined.push({ ...span });
  }
  return joined;
}

/** When each worker computed what, with an arrow wherever a straggler's rows went. */
export function timeChart(frame, step) {
  const lanes = new Lanes(frame);
  const x = lanes.scale(step.duration_us);
  const predicted = `M${x(step.predicted_us)},${lanes.top}V${lanes.bottom}`;
  return lanes.chart(
    "One step over time",
    lanes.axis(step.duration_us, microseconds),
    bars(lanes, step, (span) => [x(span.start), x(span.end)]),
    step.predicted_us < step.duration_us &&
      svg("path.predicted", { d: predicted }, svg("title", "The predicted end")),
    handovers(step).map(([given, taken]) => arrow(lanes, x, given, taken)),
    step.marks.map((mark) => cross(lanes, x(mark.time_us), mark)),
  );
}

/** Which coded rows each worker computed, numbered through all the bands. */
export function rowsChart(frame, step) {
  const lanes = new Lanes(frame);
  const x = lanes.scale(step.rows);
  const compact = new Intl.NumberFormat("en", { notation: "compact" });
  return lanes.chart(
    "The rows that each worker computed",
    lanes.axis(step.rows, compact.format),
    bars(lanes, step, (span) => [x(span.first), x(span.stop)]),
  );
}

function bars(lanes, step, extent) {
  return withdrawnFirst(step.spans).map((span) => {
    const { worker, kind, first, stop } = span;
    const title = `${worker} ${VERBS[kind]} rows ${whole(first)} to ${whole(stop - 1)}`;
    return lanes.bar(worker, ...extent(span), styleOf(span, step), title);
  });
}

const styleOf = ({ worker, kind }, step) => (step.troubled.has(worker) ? `${kind}.troubled` : kind);

/** A withdrawn piece may have been queued behind one that was answered: draw it beneath. */
function withdrawnFirst(spans) {
  return spans.toSorted((a, b) => (b.kind === "withdrawn") - (a.kind === "withdrawn"));
}

/** Pair a piece that a troubled worker left with the first that each other worker took from it. */
function handovers({ spans, troubled }) {
  const left = spans.filter((span) => span.kind === "withdrawn" && troubled.has(span.worker));
  const pairs = new Map();
  for (const taken of spans.filter((span) => span.kind === "moved")) {
    const given = left.find((span) => span.first < taken.stop && taken.first < span.stop);
    if (given && given.worker !== taken.worker && !pairs.has(taken.worker)) {
      pairs.set(taken.worker, [given, taken]);
    }
  }
  const stride = Math.ceil(pairs.size / MOST_ARROWS);
  return [...pairs.values()].filter((_, index) => index % stride === 0);
}

function arrow(lanes, x, given, taken) {
  const [x1, y1] = [x(taken.start), lanes.y(taken.worker)];
  const [x0, y0] = [Math.min(x(given.end), x1), lanes.y(given.worker)];
  const bend = Math.min(10 + Math.abs(y1 - y0) / 6, x1 - lanes.left);
  const head = Math.min(4, lanes.pitch / 2);
  const shaft = `M${x0},${y0}C${x0 - bend},${y0} ${x1 - bend},${y1} ${x1 - head},${y1}`;
  return svg(
    "g.handover",
    svg("path.shaft", { d: shaft }),
    svg("path.head", { d: `M${x1 + 1},${y1}l${-1.6 * head},${-head}v${2 * head}Z` }),
  );
}

function cross(lanes, x, mark) {
  const radius = Math.max(5, Math.min(8, lanes.pitch / 2.5));
  const arm = radius / 2.6;
  return svg(
    "g.mark",
    { transform: `translate(${Math.min(x, lanes.right - radius)},${lanes.y(mark.worker)})` },
    svg("title", `${mark.worker} was ${mark.kind} after ${microseconds(mark.time_us)}`),
    svg("circle", { r: radius }),
    svg("path", { d: `M${-arm},${-arm}L${arm},${arm}M${-arm},${arm}L${arm},${-arm}` }),
  );
}
