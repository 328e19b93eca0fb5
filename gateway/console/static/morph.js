// Makes a part of the page match a newer copy, keeping focus, typed input, open folds and the faults beside fields.

const KEPT = { DETAILS: ["open"], INPUT: ["aria-invalid", "aria-describedby"], SELECT: ["aria-invalid", "aria-describedby"] };

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const kept = KEPT[old.nodeName] ?? [];
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && !kept.includes(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !kept.includes(name)) old.setAttribute(name, value);
  }

  const unused = Map.groupBy([...old.childNodes].filter((node) => !isLocal(node)), keyOf);
  const pairs = [...fresh.childNodes].map((child) => [unused.get(keyOf(child))?.shift(), child]);
  for (const node of [...unused.values()].flat()) node.remove();
  let place = old.firstChild;
  for (const [match, child] of pairs) {
    while (place && isLocal(place)) place = place.nextSibling;
    if (match === place) place = place.nextSibling;
    else old.insertBefore(match ?? child, place);
    if (match) morph(match, child);
  }
}

// What was typed for one thing must never pass to another, so a field is matched by its name and a box by its value too.
function keyOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  const field = node.nodeName === "LABEL" ? node.querySelector("[name]") : node;
  const value = field?.type === "checkbox" ? field.value : "";
  return [node.nodeName, node.getAttribute("id"), field?.getAttribute("name"), value].join("\n");
}

const isLocal = (node) => node.hasAttribute?.("data-local");
