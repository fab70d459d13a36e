const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { scale: 2 },
};
const shared = JSON.parse(document.getElementById("shared").textContent);

// Strings among the children stay text.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function table(head, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element("tbody", {}, ...rows.map((cells) => line("td", cells)));
  return element("div", { className: "table" }, element("table", {}, element("thead", {}, line("th", head)), body));
}

// The rows' points are the first trace. Charts side by side share one colour bar.
function colour(figure, choice, withBar) {
  const { marker, text } = structuredClone(shared.colourings[choice]);
  const { size, opacity } = figure.data[0].marker;
  Object.assign(figure.data[0], { text, marker: { size, opacity, showscale: withBar, ...marker } });
}

function offerColourings(row, clouds) {
  const options = shared.colourings.map(({ name }, value) => element("option", { value }, name));
  const select = element("select", {}, ...options);
  const apply = () => clouds.forEach((cloud) => colour(cloud, select.value, cloud === clouds.at(-1)));
  select.value = clouds[0].data[0].meta.colouring;
  select.onchange = () => {
    apply();
    for (const { chart, data, layout } of clouds) if (chart.data) Plotly.react(chart, data, layout, config);
  };
  apply();
  row.before(element("label", { className: "colouring" }, "Colour by ", select));
}

function sensorTable(sensors) {
  const all = shared.data.sensors;
  const shown = (value, after = "") => (value === null ? "–" : `${value}`.replace("-", "−") + after);
  const rows = sensors.map(([place, value, deviations, share]) => {
    const [name, unit, normal] = all[place];
    return [name, value === null ? "missing" : shown(value, ` ${unit}`), normal, shown(deviations), shown(share, " %")];
  });
  const help =
    "A variable comes first if it is far from normal, or at odds with the others, which gives it a large share of Q." +
    (shared.data.lags ? " That share counts the earlier rows too, which are this row's lags." : "") +
    (sensors.length < all.length ? ` These are the first ${sensors.length} of ${all.length}.` : "");
  return [
    element("p", { className: "help" }, help),
    table(["Variable", "Value", "Normal", "Standard deviations off", "Share of Q"], rows),
  ];
}

function openRow(number) {
  const { title, note, facts, curves, sensors } = shared.data.rows[number];
  const body = document.getElementById("row");
  body.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  document.getElementById("row-title").textContent = title;
  const charts = (curves ?? []).map(() => element("div", { className: "chart" }));
  body.replaceChildren(
    note && element("p", { className: "warning" }, note),
    table(shared.data.facts, [facts]),
    ...charts.map((chart, i) => element("figure", {}, element("figcaption", {}, shared.data.charts[i].title), chart)),
    ...(sensors?.length ? sensorTable(sensors) : []),
    curves ? "" : element("p", { className: "note" }, shared.data.absent),
  );
  document.querySelector("dialog").showModal();
  charts.forEach((chart, i) => {
    const { data, layout } = structuredClone(shared.data.charts[i]);
    data.at(-1).y = curves[i];
    Plotly.newPlot(chart, data, layout, config);
  });
}

for (const button of document.querySelectorAll("button[data-row]")) button.onclick = () => openRow(button.dataset.row);

// One chart at a time, so that the verdict can be read while the rest is drawn.
(async () => {
  for (const row of document.querySelectorAll("main .row")) {
    const figures = [...row.querySelectorAll("figure")].map((figure) => ({
      chart: figure.querySelector(".chart"),
      ...JSON.parse(figure.querySelector("script").textContent),
    }));
    const clouds = figures.filter(({ data }) => data[0]?.meta);
    if (clouds.length) offerColourings(row, clouds);
    for (const { chart, data, layout } of figures) {
      await Plotly.newPlot(chart, data, layout, config);
      chart.on("plotly_click", ({ points }) => points[0].customdata && openRow(points[0].customdata));
      await new Promise((resume) => setTimeout(resume));
    }
  }
  document.body.classList.add("drawn");
})();
