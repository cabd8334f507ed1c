// The summary and the workers, and what all the cards share.

import { html, update } from "./dom.js";
import { ago, byName, counted, microseconds, size, speed, whole } from "./format.js";

const ROOMY_WORKERS = 16;

const TONES = {
  ready: "good",
  straggling: "warn",
  unresponsive: "bad",
  faulty: "bad",
  running: "busy",
  waiting: "warn",
  done: "good",
  failed: "bad",
};

export const toneOf = (state) => TONES[state] ?? "idle";
export const badge = (state) => html(`span.badge.${toneOf(state)}`, state);

export const marginTone = (margin) => (margin > 0 ? "good" : margin === 0 ? "warn" : "bad");

/** A card's heading, and its list or what to do about there being none. */
export function card(title, { count, shown }, list, advice) {
  const note = shown.length < count ? `${shown.length} of ${whole(count)}` : whole(count);
  return [
    html("header", html("h2", title), count > 0 && html("span.quiet", note)),
    count ? list : html("p.empty", advice),
  ];
}

export function showSummary(parent, snapshot) {
  const figures = [workersFigure, marginFigure, stepFigure, jobsFigure].map((of) => of(snapshot));
  update(parent, figures, () =>
    figures.map(({ label, value, note, tone = "" }) =>
      html(`div.card.figure.${tone}`, html("h2", label), html("strong", value), html("p", note)),
    ),
  );
}

function workersFigure({ workers: { count, states, speed: total } }) {
  const ready = states.ready ?? 0;
  const others = tally(states, ["straggling", "unresponsive", "faulty", "cordoned"]);
  return {
    label: "Workers ready",
    value: ready === count ? whole(count) : `${whole(ready)} of ${whole(count)}`,
    note: others || (count ? `${speed(total)} together` : "none connected"),
  };
}

function marginFigure({ matrices: { count, spare } }) {
  const label = "Safety margin";
  if (!count) return { label, value: "–", note: "no matrices" };
  const tone = marginTone(spare);
  if (spare < 0) return { label, tone, value: `${-spare} short`, note: "work waits for workers" };
  if (spare === 0) return { label, tone, value: "None", note: "one more loss stops work" };
  return { label, tone, value: `${spare} spare`, note: "can be lost before work stops" };
}

function stepFigure({ recent, time }) {
  const label = "Step time";
  if (!recent.length) return { label, value: "–", note: "no steps yet" };
  const times = recent.map((step) => step.duration_us).sort((a, b) => a - b);
  const last = recent.at(-1);
  const age = time - last.started_at - last.duration_us / 1e6;
  const note = `median of ${times.length}, the last ${ago(age)}`;
  return { label, value: microseconds(times[times.length >> 1]), note };
}

function jobsFigure({ jobs: { states } }) {
  return {
    label: "Jobs running",
    value: whole(states.running ?? 0),
    note: tally(states, ["waiting", "queued", "done", "failed", "cancelled"]) || "no others",
  };
}

function tally(counts, states) {
  const present = states.filter((state) => counts[state]);
  return present.map((state) => `${whole(counts[state])} ${state}`).join(", ");
}

export function showWorkers(parent, workers) {
  const shown = workers.shown.toSorted((a, b) => byName(a.name, b.name));
  const fastest = Math.max(...shown.map((worker) => worker.speed));
  const crowded = shown.length > ROOMY_WORKERS;
  parent.classList.toggle("crowded", crowded);
  update(parent, workers, () => {
    const tiles = shown.map((worker) => workerTile(worker, fastest));
    const list = [html("ul", tiles), roomBar(workers.room)];
    return card("Workers", workers, list, ["None yet. Start one with ", code("csec-worker"), "."]);
  });
}

function workerTile(worker, fastest) {
  const memory = `${size(worker.shard_bytes)} of ${size(worker.memory_bytes)}`;
  const holds = `${counted(worker.shards, "shard")}, ${memory}`;
  const pace = `${speed(worker.speed)} on ${counted(worker.threads, "thread")}`;
  return html(
    `li.${worker.state === "ready" ? "busy" : toneOf(worker.state)}`,
    { title: [worker.name, pace, holds].join("\n"), "data-state": worker.state },
    html("span.name.clipped", html("bdi", worker.name)),
    badge(worker.state),
    html("span.meter", html("i", { style: { width: `${(100 * worker.speed) / fastest}%` } })),
    html("span.speed", speed(worker.speed)),
  );
}

/** The memory of all the workers together. */
function roomBar({ held, coming, free }) {
  const total = held + coming + free;
  const part = (kind, bytes) =>
    bytes > 0 && html(`i.${kind}`, { style: { width: `${(100 * bytes) / total}%` } });
  const arriving = coming ? `, ${size(coming)} to come` : "";
  return html(
    "footer",
    html("span.meter", part("held", held), part("coming", coming)),
    html("p.quiet", `${size(held)} of ${size(total)} held${arriving}`),
  );
}

export const code = (text) => html("code", text);
