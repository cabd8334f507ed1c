// The card of steps: the recent ones side by side, and one of them in detail.

import { recentChart, rowsChart, timeChart } from "./charts.js";
import { byId, fill, html, update } from "./dom.js";
import { ago, byName, counted, microseconds, whole } from "./format.js";
import { toneOf } from "./panels.js";

const MOST_NAMED = 3;

export class Timeline {
  #snapshot = null;
  /** Which list of steps the detail follows. */
  #following = "eventful";
  /** A step that the user chose. It stays, even after the master has forgotten it. */
  #pinned = null;

  constructor() {
    for (const list of ["eventful", "recent"]) {
      byId(`follow-${list}`).addEventListener("click", () => this.#choose(null, list));
    }
    byId("earlier").addEventListener("click", () => this.#choose(this.#earlier));
    byId("later").addEventListener("click", () => this.#choose(this.#later));
    // Not a click, which is lost if the chart is drawn again while the button is down.
    byId("recent-chart").addEventListener("pointerup", ({ target }) => {
      const id = Number(target.closest("[data-step]")?.dataset.step);
      const step = this.#snapshot.recent.find((step) => step.id === id);
      if (step) this.#choose(step, "recent");
    });
    addEventListener("resize", () => this.#snapshot && this.#draw());
  }

  show(snapshot) {
    this.#snapshot = { ...snapshot };
    for (const list of ["eventful", "recent"]) this.#snapshot[list] = snapshot[list].map(unpack);
    this.#draw();
  }

  /** Until there has been trouble, the detail follows the latest step. */
  get #list() {
    return this.#snapshot.eventful.length ? this.#following : "recent";
  }

  get #step() {
    return this.#pinned ?? this.#snapshot[this.#list].at(-1);
  }

  get #earlier() {
    return this.#snapshot[this.#list].findLast((step) => step.started_at < this.#step.started_at);
  }

  get #later() {
    return this.#snapshot[this.#list].find((step) => step.started_at > this.#step.started_at);
  }

  #choose(step, list = this.#following) {
    this.#pinned = step;
    this.#following = list;
    this.#draw();
  }

  #draw() {
    const step = this.#step;
    byId("timeline").classList.toggle("idle", !step);
    if (!step) return;
    this.#drawButtons();
    this.#drawCharts(step);
    update(byId("story"), step.started_at, () => story(step));
  }

  #drawButtons() {
    for (const list of ["eventful", "recent"]) {
      const button = byId(`follow-${list}`);
      button.setAttribute("aria-pressed", !this.#pinned && list === this.#list);
      button.disabled = !this.#snapshot[list].length;
    }
    byId("earlier").disabled = !this.#earlier;
    byId("later").disabled = !this.#later;
  }

  #drawCharts(step) {
    const { recent, workers, time } = this.#snapshot;
    const lanes = lanesOf(workers.shown, recent, step);
    const age = ago(time - step.started_at - step.duration_us / 1e6);
    drawChart("recent-chart", lanes, (frame) => recentChart(frame, recent, step), {
      caption: [html("b", "Recent steps"), " · choose one to see it closely"],
      version: [recent.at(-1)?.started_at, step.started_at],
    });
    drawChart("time-chart", lanes, (frame) => timeChart(frame, step), {
      caption: [html("b", `Step ${whole(step.id)}`), ` · ${age} · ${step.policy} · ${step.matrix}`],
      version: step.started_at,
    });
    drawChart("rows-chart", lanes, (frame) => rowsChart(frame, step), {
      caption: [html("b", "Its rows"), " as coded"],
      version: step.started_at,
    });
  }
}

/** Draw a chart again if its version, lanes or place have changed. */
function drawChart(id, lanes, draw, { caption, version }) {
  const parent = byId(id);
  // Side by side, the charts share the names at the left of the first.
  const named = parent.offsetLeft === byId("recent-chart").offsetLeft;
  const frame = { lanes, named, width: parent.clientWidth };
  fill(parent.previousElementSibling, caption);
  update(parent, [frame, version], () => draw(frame));
}

function unpack({ lanes, ...step }) {
  const spans = lanes.flatMap(({ worker, spans }) =>
    spans.map(([start, end, first, stop, kind]) => ({ worker, start, end, first, stop, kind })),
  );
  return { ...step, spans, troubled: new Set(step.marks.map((mark) => mark.worker)) };
}

/** A lane for each worker that is connected, or that took part in these steps and has gone. */
function lanesOf(workers, recent, chosen) {
  const tones = new Map();
  for (const { spans, marks } of [...recent, chosen]) {
    for (const { worker } of [...spans, ...marks]) tones.set(worker, "gone");
  }
  for (const { name, state } of workers) tones.set(name, toneOf(state));
  const lane = (name) => ({ name, tone: tones.get(name), troubled: chosen.troubled.has(name) });
  return [...tones.keys()].sort(byName).map(lane);
}

/** What happened in a step, in words. */
function story(step) {
  const moved = step.spans.filter((span) => span.kind === "moved");
  const rows = counted(moved.reduce((sum, span) => sum + span.stop - span.first, 0), "row");
  const takers = counted(new Set(moved.map((span) => span.worker)).size, "worker");
  const firstMark = (worker) => step.marks.find((mark) => mark.worker === worker);
  const named = [...step.troubled].slice(0, MOST_NAMED).map(firstMark);
  const unnamed = step.troubled.size - named.length;
  return [
    named.map(({ worker, kind, time_us }) => [
      html("b", worker),
      ` was ${kind} after ${microseconds(time_us)}. `,
    ]),
    unnamed > 0 && `${counted(unnamed, "other")} followed. `,
    moved.length > 0 && `${takers} took over ${rows}. `,
    `The step took ${microseconds(step.duration_us)}, `,
    `against ${microseconds(step.predicted_us)} predicted.`,
    step.spans_left_out > 0 && ` Not drawn: ${counted(step.spans_left_out, "piece")}.`,
  ];
}
