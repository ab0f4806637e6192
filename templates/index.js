// A case's plots are links until a reader opens them, so that a thousand cases load at once.
for (const plots of document.querySelectorAll("#cases details")) {
  plots.addEventListener("toggle", () => {
    for (const link of plots.querySelectorAll("a")) {
      link.replaceChildren(Object.assign(new Image(), { src: link.href, alt: link.textContent }));
    }
  }, { once: true });
}
