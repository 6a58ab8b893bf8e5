// What every page loads. The chart library is fetched only by pages that have a chart.
import { keepLive } from "./live.js";

if (document.querySelector("[data-live]")) keepLive();

const figures = document.querySelectorAll("figure.chart");
if (figures.length) {
  const library = new Promise((onload, onerror) => {
    const src = new URL("plotly.min.js", import.meta.url);
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
  const [{ showChart }] = await Promise.all([import("./charts.js"), library]);
  for (const figure of figures) await showChart(figure);
}
