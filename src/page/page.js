// Keeps the page current by fetching its changing part again. The daemon escapes all text in it.
"use strict";

const INTERVAL_MS = 1000;
const PATIENCE_MS = 5000;

const live = document.getElementById("live");
const offline = document.getElementById("offline");
let shown = "";
let lastAnswer = new Date();

function show(markup) {
  // Replacing the markup would take away what the reader has selected or scrolled to.
  if (markup === shown || !document.getSelection().isCollapsed) return;
  const offsets = Array.from(live.querySelectorAll(".table"), (table) => table.scrollLeft);
  live.innerHTML = shown = markup;
  live.querySelectorAll(".table").forEach((table, index) => (table.scrollLeft = offsets[index] ?? 0));
}

async function refresh() {
  try {
    // The base URL may hold a user name and password, which fetch refuses.
    const url = new URL("live", location.origin + location.pathname);
    url.search = location.search;
    const response = await fetch(url, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    show(await response.text());
    lastAnswer = new Date();
    offline.hidden = true;
  } catch (error) {
    const message =
      `The daemon is not answering (${error.message}). ` +
      `These figures are from ${lastAnswer.toLocaleTimeString()}. Trying again.`;
    if (offline.textContent !== message) offline.textContent = message;
    offline.hidden = false;
  }
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, INTERVAL_MS);
}

setTimeout(poll, INTERVAL_MS);
