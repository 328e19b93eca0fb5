// Ticking, choosing a row, and drafting terms on the plot.
import "./acts.js";
import { move } from "./live.js";

const address = new URL(location);
if (address.searchParams.has("token")) {
  address.searchParams.delete("token");
  history.replaceState(null, "", address);
}

document.addEventListener("change", ({ target }) => {
  if (!target.dataset.all) return;
  for (const box of document.querySelectorAll(`td [name="${target.dataset.all}"]`)) box.checked = target.checked;
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-stay]");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  move(link.href);
});

document.addEventListener("focusin", ({ target }) => {
  const row = target.closest("tr[data-show]:not([aria-current])");
  if (row) move(row.dataset.show);
});

// A file that misses its box must not take the page away.
for (const kind of ["dragover", "drop"]) {
  document.addEventListener(kind, (event) => event.target.type === "file" || event.preventDefault());
}

// The draft is kept in the address, so that it can be sent to a colleague.
function draft(form) {
  const here = new URL(location);
  for (const { name } of form.elements) here.searchParams.delete(name);
  for (const [name, value] of new FormData(form)) if (value && name !== "event") here.searchParams.set(name, value);
  move(here);
}

let typing;
document.addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  if (target.form?.hasAttribute("data-draft")) typing = setTimeout(draft, 500, target.form);
});

document.addEventListener("pointerdown", (down) => {
  const plot = down.target.closest("#tape");
  const form = document.querySelector("form[data-draft]");
  if (!plot || !form || down.button) return;
  const times = plot.dataset.times.split(",").map((time) => time.replace(`${form.elements.day.value} `, ""));
  const [left, right] = [Number(plot.dataset.left), Number(plot.dataset.right)];
  const width = (right - left) / (times.length - 1);
  const edgeAt = ({ clientX }) => {
    const { x } = new DOMPoint(clientX, 0).matrixTransform(plot.getScreenCTM().inverse());
    return Math.min(Math.max(Math.round((x - left) / width), 0), times.length - 1);
  };
  const [first, stop] = [edgeAt(down), new AbortController()];
  let [last, isDrag] = [first, false];
  const on = (kind, listener) => document.addEventListener(kind, listener, { signal: stop.signal });
  on("pointermove", (event) => {
    const edge = edgeAt(event);
    if (edge === first || edge === last || (!isDrag && Math.abs(event.clientX - down.clientX) < 5)) return;
    [last, isDrag] = [edge, true];
    const [start, end] = [Math.min(first, last), Math.max(first, last)];
    [form.elements.start.value, form.elements.end.value] = [times[start], times[end]];
    plot.querySelector(".dragged").setAttribute("x", left + start * width);
    plot.querySelector(".dragged").setAttribute("width", (end - start) * width);
    draft(form);
  });
  on("pointerup", () => {
    stop.abort();
    if (isDrag) return;
    // With Shift, it is one more reference time.
    const { references } = form.elements;
    references.value = [down.shiftKey && references.value, times[first]].filter(Boolean).join("; ");
    draft(form);
  });
  on("pointercancel", () => stop.abort());
});
