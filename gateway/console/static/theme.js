// Before the page is drawn, so that it never flashes in the other scheme.
document.documentElement.className = localStorage.getItem("theme") ?? "";

document.addEventListener("click", ({ target }) => {
  if (!target.closest("[data-theme]")) return;
  const root = document.documentElement;
  const isDark = root.className ? root.className === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem("theme", (root.className = isDark ? "light" : "dark"));
});
