// Polls the master, and hands each snapshot to the panels.

import { byId } from "./dom.js";
import { showJobs } from "./jobs.js";
import { showArrivals, showMatrices } from "./matrices.js";
import { showSummary, showWorkers } from "./panels.js";
import { Timeline } from "./timeline.js";

const POLL_MS = 1000;
const PATIENCE_MS = 5000;
const LINK_LABELS = { live: "Live", paused: "Paused", locked: "Locked", down: "Disconnected" };

const timeline = new Timeline();
// Not a cookie, which a browser would also send to every other port of the same host.
const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value.trim()),
};
let heardAt = null;
let polling = new AbortController();

/** Keep the token out of the address bar, and so out of bookmarks and shared screens. */
function takeTokenFromAddress() {
  const given = new URLSearchParams(location.search).get("token");
  if (given === null) return;
  token.set(given);
  history.replaceState(null, "", location.pathname);
}

async function poll() {
  polling.abort();
  const { signal } = (polling = new AbortController());
  while (!signal.aborted) {
    const { link, snapshot } = await ask();
    if (signal.aborted) return;
    showLink(link);
    if (link === "locked") return;
    if (snapshot) show(snapshot);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    await new Promise(requestAnimationFrame); // a hidden tab gets no frames, and so stops asking
  }
}

async function ask() {
  try {
    const response = await fetch("snapshot.json", {
      headers: token.get() ? { Authorization: `Bearer ${token.get()}` } : {},
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    if (response.ok) return { link: "live", snapshot: await response.json() };
    return { link: response.status === 401 ? "locked" : "down" };
  } catch {
    return { link: "down" };
  }
}

function show(snapshot) {
  heardAt = new Date();
  showSummary(byId("summary"), snapshot);
  showArrivals(byId("arrivals"), snapshot.arrivals);
  showWorkers(byId("workers"), snapshot.workers);
  showMatrices(byId("matrices"), snapshot.matrices);
  showJobs(byId("jobs"), snapshot.jobs);
  timeline.show(snapshot);
}

function showLink(link) {
  const locked = link === "locked";
  if (locked) heardAt = null;
  document.body.dataset.link = link;
  document.querySelector("main").hidden = link !== "live" && !heardAt;
  byId("link").textContent = LINK_LABELS[link];
  byId("pause").textContent = link === "paused" ? "Resume" : "Pause";
  byId("pause").hidden = locked || link === "down";
  byId("unlock").hidden = !locked;
  byId("refused").hidden = !token.get();
  byId("outage").hidden = link !== "down";
  byId("outage").textContent =
    "The master is not answering. Trying again." +
    (heardAt ? ` This is how things stood at ${heardAt.toLocaleTimeString()}.` : "");
}

byId("pause").addEventListener("click", () => {
  if (document.body.dataset.link === "paused") return poll();
  polling.abort();
  showLink("paused");
});

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(byId("token").value);
  event.target.reset();
  poll();
});

byId("host").textContent = location.host;
takeTokenFromAddress();
poll();
