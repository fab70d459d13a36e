// One chart at a time, so that the verdict can be read while the rest is drawn.
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { scale: 2 },
  };
  for (const figure of document.querySelectorAll("figure")) {
    const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
    await Plotly.newPlot(figure.querySelector(".chart"), data, layout, config);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.classList.add("drawn");
})();
