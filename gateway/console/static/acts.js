// Takes a form through its steps: its effect is shown, then confirmed, then done. A refusal goes beside its field.
import { refresh } from "./live.js";

// A second click, or a key that is still down, must not confirm what nobody has read.
const READING_MS = 400;
const dialog = document.getElementById("dialog");
const said = document.getElementById("said");
let [current, refusal] = [null, null];

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.classList.contains("act")) return;
  event.preventDefault();
  if (current) return;
  const data = new FormData(form);
  for (const box of ticked(form)) data.append(box.name, box.value);
  clearFaults();
  const bytes = [...data.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
  const most = Number(document.getElementById("top").dataset.uploadMax);
  if (bytes > most) {
    const fault = `An upload may hold ${most.toLocaleString("en-US")} bytes at most. The command line takes any size.`;
    return refuse(form, { fault, fields: [form.querySelector("[type=file]").name] });
  }
  current = { form, stop: new AbortController() };
  const act = current;
  setTimeout(() => current === act && !dialog.open && show(WAITING), 250);
  follow(act, form.getAttribute("action"), { method: "POST", body: data, signal: act.stop.signal });
});

const WAITING =
  '<h2 id="dialog-title">Working</h2><div class="body"><progress></progress></div><footer><button data-close>Cancel</button></footer>';

const ticked = (form) => (form.dataset.ticks ? document.querySelectorAll(`td [name="${form.dataset.ticks}"]:checked`) : []);

async function follow(act, address, options) {
  let step;
  try {
    step = await (await fetch(address, { redirect: "error", ...options })).json();
  } catch {
    const doubt = act.isConfirmed ? "This may have been recorded: look before you do it again." : "Nothing was recorded.";
    const changed = await changedFile(options?.body);
    const fault = changed ? "That file has changed since you chose it. Choose it again." : `The console did not answer. ${doubt}`;
    step = { state: "refused", fault, fields: changed ? [changed] : [] };
  }
  act.step = step;
  if (step.state === "preparing" || step.state === "running") {
    if (current === act) show(step.html);
    if (current === act || act.isConfirmed) follow(act, `/jobs/${step.id}`);
    else forget(act);
  } else if (current !== act) {
    // Its dialog was closed. If it was confirmed, its end is still news.
    if (!act.isConfirmed) forget(act);
    else if (current) say(step.state === "done" ? step.html : "", step.fault);
    // It must not take away a page on which other work has begun.
    else end((current = act), (act.step = { ...step, go: step.stays ? step.go : "" }));
  } else end(act, step);
}

// A browser will not send a file that was mended after it was chosen.
async function changedFile(data = []) {
  for (const [name, value] of data) {
    if (value.name && !(await value.slice(0, 1).arrayBuffer().catch(() => null))) return name;
  }
}

function end(act, step) {
  if (step.state === "shown") {
    act.isConfirmed = false;
    show(step.html);
    const button = dialog.querySelector("[data-confirm]");
    button.disabled = true;
    return setTimeout(() => (button.disabled = false), READING_MS);
  }
  if (step.state === "done") {
    act.form.reset();
    for (const box of document.querySelectorAll("[data-all]")) box.checked = false;
    for (const box of ticked(act.form)) box.checked = false;
    refresh(true);
    if (step.stays) return show(step.html);
  }
  finish();
  if (step.state === "refused") refuse(act.form, step);
}

function finish() {
  const act = current;
  current = null;
  dialog.close();
  dialog.replaceChildren();
  if (!act) return;
  const { state, go, html, stays } = act.step ?? {};
  if (!act.step) act.stop.abort();
  if (state === "shown" && !act.isConfirmed) forget(act);
  if (state !== "done") return;
  if (!stays) go ? sessionStorage.setItem("said", html) : say(html);
  if (go) location.assign(go);
}

const forget = (act) => act.step?.id && fetch(`/jobs/${act.step.id}/cancel`, { method: "POST" }).catch(() => {});

// The console wrote this HTML, and escaped all that users typed.
function show(html) {
  if (dialog.html !== html || !dialog.open) dialog.innerHTML = dialog.html = html;
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("[autofocus]")?.focus();
}

function say(html, text = "") {
  said.innerHTML = html;
  said.querySelectorAll("h2, footer").forEach((each) => each.remove());
  said.append(text);
  clearTimeout(said.timer);
  said.timer = setTimeout(() => said.replaceChildren(), text ? 60000 : 8000);
}

function refuse(form, { fault, fields }) {
  if (!form.isConnected) return say("", fault);
  const named = fields.flatMap((name) => [...form.querySelectorAll(`[name="${CSS.escape(name)}"]:not([type=hidden])`)]);
  const [field] = named;
  const note = Object.assign(document.createElement("span"), { id: "fault", className: "fault", role: "alert" });
  note.dataset.local = "";
  note.textContent = fault.replace(/^[a-z](?=[a-z]*[ ,])/, (first) => first.toUpperCase());
  const holder = field?.closest("label") ?? form;
  note.hidden = holder.querySelector(":scope > .fault")?.textContent.toLowerCase() === fault.toLowerCase();
  holder.append((refusal = note));
  field?.setAttribute("aria-invalid", "true");
  field?.setAttribute("aria-describedby", "fault");
  for (let fold = holder.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  field?.focus();
  note.scrollIntoView({ block: "nearest" });
}

function clearFaults() {
  refusal = null;
  said.replaceChildren();
  document.querySelectorAll("[data-local]").forEach((each) => each.remove());
  document.querySelectorAll("[aria-invalid]").forEach((each) => each.removeAttribute("aria-invalid"));
}

dialog.addEventListener("click", ({ target }) => {
  if (target.closest("[data-close]")) return finish();
  const { confirm } = target.dataset;
  if (!confirm || current.isConfirmed) return;
  current.isConfirmed = target.disabled = true;
  follow(current, `/jobs/${current.step.id}/confirm/${confirm}`, { method: "POST" });
});
dialog.addEventListener("cancel", (event) => event.target === dialog && finish());
document.addEventListener("input", ({ target }) => target.hasAttribute("aria-invalid") && clearFaults());

// The news that caused a refusal may also take its form away.
document.addEventListener("refreshed", () => {
  if (!refusal || refusal.isConnected) return;
  say("", refusal.textContent);
  refusal = null;
});

say(sessionStorage.getItem("said") ?? "");
sessionStorage.removeItem("said");
