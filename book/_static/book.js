// What neither Sphinx nor the theme has a setting for.

// A search result quotes the first paragraph with the typed words. Sphinx looks for their stems,
// such as "delai", and so falls back on the page's first text, which is the theme's buttons.
function searchSummary(html, stems, anchor) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const start = (anchor && page.getElementById(anchor.slice(1))) || page.querySelector("article");
  const isPrecedingStart = (p) => start.compareDocumentPosition(p) == Node.DOCUMENT_POSITION_PRECEDING;
  const texts = [...page.querySelectorAll("article :is(p, pre)")]
    .filter((paragraph) => !isPrecedingStart(paragraph))
    .map((paragraph) => paragraph.textContent);

  const typed = new URLSearchParams(location.search).get("q").toLowerCase().trim();
  const sought = [typed, ...stems];
  const candidates = anchor ? texts.slice(0, 1) : texts;
  const word = sought.find((each) => candidates.some((text) => text.toLowerCase().includes(each)));
  const text = candidates.find((each) => each.toLowerCase().includes(word)) ?? texts[0] ?? "";

  const from = text.lastIndexOf(" ", text.toLowerCase().indexOf(word) - 120) + 1;
  const to = from + 240;
  const summary = document.createElement("p");
  summary.className = "context";
  summary.textContent = (from ? "\u2026 " : "") + text.slice(from, to) + (to < text.length ? "\u2026" : "");
  return summary;
}

// A page opened from disk may not save or read another file, but it may run a script. So each
// notebook also comes as a script, which calls this.
function saveNotebook(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  link.download = name;
  link.click();
}

function downloadNotebook(event) {
  event.preventDefault();
  const script = document.createElement("script");
  script.src = `${event.currentTarget.href}.js`;
  document.head.append(script);
}

document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search != "undefined") Search.makeSearchSummary = searchSummary;

  for (const link of document.querySelectorAll(".btn-download-source-button")) {
    link.addEventListener("click", downloadNotebook);
  }

  // On a phone the contents are a drawer, which would stay over the section that was tapped.
  document.addEventListener("click", (event) => event.target.closest("dialog a")?.closest("dialog").close());
});
