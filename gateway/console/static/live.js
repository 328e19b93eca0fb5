// Keeps the page up to date: a change fetches it again, and the clock runs its countdowns.
import { morph } from "./morph.js";

const SILENCE_MS = 8000;
const CUT_OFF = "The console does not answer. What you see may be out of date, and will catch up by itself.";
const clock = new Intl.DateTimeFormat("en-US", { timeZone: "America/New_York", timeStyle: "long", hourCycle: "h23" });
const $ = (id) => document.getElementById(id);

let ahead = $("top").dataset.now - Date.now();
let title = document.title;
let [fetching, wanted, restedAt, heardAt, version] = [null, false, 0, Date.now(), null];

// With `now`, it does not wait for its turn: the visitor has just acted.
export function refresh(now = false) {
  wanted = true;
  if (now) restedAt = 0;
  if (fetching || Date.now() < restedAt) return fetching;
  const began = Date.now();
  wanted = false;
  fetching = load().finally(() => {
    restedAt = Date.now() + Math.max(2 * (Date.now() - began), document.hidden ? 3000 : 200);
    fetching = null;
  });
  return fetching;
}

// Shows another address of the same page, with no jump and no loss of input.
export function move(address) {
  history.replaceState(null, "", address);
  if (fetching) fetching.then(() => refresh(true));
  else refresh(true);
}

async function load() {
  const address = location.href;
  try {
    const response = await fetch(address, { redirect: "error", signal: AbortSignal.timeout(30000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!fresh.getElementById("top")) return cutOff(fresh.querySelector("main p")?.textContent ?? CUT_OFF);
    // What was last known, and what is typed in it, is worth more than a page that says why it cannot be shown.
    const isStale = fresh.getElementById("failed") && !$("failed");
    const parts = isStale || address !== location.href ? ["top", "banners"] : ["top", "banners", "main"];
    wanted ||= response.status === 503 && !fresh.getElementById("lost");
    for (const id of parts) morph($(id), fresh.getElementById(id));
    if (parts.includes("main")) title = fresh.title;
    ahead = $("top").dataset.now - Date.now();
    cutOff(isStale && !$("lost") ? `This page is out of date. ${fresh.querySelector("main p").textContent}` : "");
    document.dispatchEvent(new Event("refreshed"));
    announce();
    tick();
  } catch {
    cutOff(CUT_OFF);
  }
}

function cutOff(why) {
  $("cut-off").textContent = why;
  $("cut-off").hidden = !why;
  document.body.classList.toggle("cut-off", Boolean(why));
}

const alerts = () => [...document.querySelectorAll("[data-alert]")].map((each) => each.dataset.alert);
const announced = new Set(alerts());

function announce() {
  for (const alert of alerts().filter((each) => !announced.has(each))) {
    announced.add(alert);
    if (window.Notification?.permission === "granted") new Notification(`Errata: ${alert}`, { tag: alert });
    if (!navigator.userActivation?.hasBeenActive) continue;
    const audio = new AudioContext();
    const tone = new OscillatorNode(audio, { frequency: 880 });
    tone.connect(new GainNode(audio, { gain: 0.1 })).connect(audio.destination);
    tone.onended = () => audio.close();
    tone.start();
    tone.stop(audio.currentTime + 0.3);
  }
}

function span(seconds) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  if (seconds >= 172800) return `${Math.floor(seconds / 86400)} days`;
  if (seconds >= 3600) return `${Math.floor(seconds / 3600)}h ${two(seconds / 60)}m`;
  return `${Math.floor(seconds / 60)}m ${two(seconds)}s`;
}

function tick() {
  const now = Date.now() + ahead;
  document.querySelector("[data-clock]").textContent = clock.format(now);
  for (const each of document.querySelectorAll("[data-due]")) {
    const left = (each.dataset.due - now) / 1000;
    each.textContent = left < 0 ? `overdue ${span(-left)}` : `in ${span(left)}`;
    each.className = `countdown ${left < 0 ? "overdue" : left < 300 ? "near" : ""}`;
  }
  document.title = alerts().length ? `(!) ${alerts()[0]} · ${title}` : title;
}

function hear(news) {
  heardAt = Date.now();
  if (news === null || news !== version || !$("cut-off").hidden) refresh();
  version = news;
}

// A browser opens only six connections to a host, so one tab listens for all.
const tabs = new BroadcastChannel("changes");
tabs.onmessage = ({ data }) => hear(data);

function listen() {
  const source = new EventSource("/changes");
  source.onmessage = ({ data }) => {
    tabs.postMessage(data);
    hear(data);
  };
  source.onerror = () => {
    source.close();
    refresh();
    setTimeout(listen, 1000);
  };
  return new Promise(() => {});
}

navigator.locks ? navigator.locks.request("changes", listen) : listen();
setInterval(() => {
  // The listening tab may be asleep.
  if (Date.now() > heardAt + SILENCE_MS) hear(null);
  if (wanted) refresh();
}, 100);
setInterval(tick, 500);
document.addEventListener("visibilitychange", () => refresh(true));
document.addEventListener("click", ({ target }) => target.closest("[data-notify]") && Notification.requestPermission());
tick();
