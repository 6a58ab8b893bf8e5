// Draw a chart that charts.py has described. Plotly takes its labels for markup, so it is given
// only numbers and the server's own words: names and units go into the page around it.
import { element, swatch } from "./elements.js";
import { offerNumbers } from "./numbers.js";
import { addReadout } from "./readout.js";

const MARGIN = { l: 52, r: 12, t: 8, b: 26, autoexpand: false };
const PIXELS_A_LETTER = 7;
const CONFIG = { displayModeBar: false, displaylogo: false, showTips: false, doubleClick: false };
const canZoom = matchMedia("(pointer: fine)").matches;

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

// The stretches without a gap, as [first, beyond]. Plotly would fill across the gaps of a band.
function runs(values) {
  const found = [];
  values.forEach((value, index) => {
    if (value === null) return;
    if (found.at(-1)?.[1] === index) found.at(-1)[1]++;
    else found.push([index, index + 1]);
  });
  return found;
}

function traces(layer, x) {
  const color = colour(layer.colour);
  const base = { name: layer.name, x, y: layer.y, mode: "lines", hoverinfo: "skip" };
  const line = { color, width: 1.75, simplify: false };
  switch (layer.style) {
    case "band":
      return runs(layer.y).map(([first, beyond]) => {
        const around = (out, back) => [...out.slice(first, beyond), ...back.slice(first, beyond).reverse()];
        const edge = { color, width: beyond - first > 1 ? 0 : 10 };
        const outline = { x: around(x, x), y: around(layer.y, layer.high) };
        return { ...base, ...outline, fill: "toself", fillcolor: color, line: edge };
      });
    case "threads":
      return layer.y.map((y) => ({ ...base, y, opacity: 0.6, line: { color, width: 1 } }));
    case "dots":
      return { ...base, mode: "markers", marker: { color, size: 6 } };
    case "bars":
    case "stack":
      return { ...base, mode: undefined, type: "bar", marker: { color, line: { width: 0 } } };
    case "dashed":
      return { ...base, line: { ...line, dash: "5px,4px" } };
    default: {
      // A reading between two gaps has no line to lie on.
      const size = layer.y.map((_, i) => ((layer.y[i - 1] ?? layer.y[i + 1] ?? null) === null ? 6 : 0));
      const lone = size.some((own, index) => own && layer.y[index] !== null);
      return { ...base, line, ...(lone && { mode: "lines+markers", marker: { size, opacity: 1 } }) };
    }
  }
}

// Return the layers that are shown, the hindmost first. Bars keep their order, and so their places.
function inDrawingOrder(chart) {
  const shown = chart.layers.filter((layer) => !layer.hidden);
  return hasBars(chart) ? shown : shown.map((layer) => joined(layer, chart.layers[0])).reverse();
}

function hasBars(chart) {
  return chart.layers.some((layer) => ["bars", "stack"].includes(layer.style));
}

// Draw a line or band from the end of the leading line, if it takes over at the very next point.
function joined(layer, leader) {
  const end = leader.y.findLastIndex((value) => value !== null);
  const takesOver = layer.y.findIndex((value) => value !== null) === end + 1;
  if (!takesOver || !["line", "band"].includes(layer.style)) return layer;
  return { ...layer, y: layer.y.with(end, leader.y[end]), high: layer.high?.with(end, leader.y[end]) };
}

function ticks(axis, [from, to], width) {
  const sets = axis.ticks.map((set) => set.filter(([x]) => x >= from && x <= to));
  const room = (set) => width / (PIXELS_A_LETTER * (2 + Math.max(0, ...set.map(([, text]) => text.length))));
  const finest = sets.findIndex((set) => set.length <= room(set));
  let chosen = sets[finest] ?? sets.at(-1) ?? [];
  // Rather every other one of a finer set than next to none.
  if (chosen.length < 3 && finest > 0) chosen = sets[finest - 1];
  const stride = Math.ceil(chosen.length / room(chosen));
  chosen = chosen.filter((_, index) => index % stride === 0);
  return { tickvals: chosen.map(([x]) => x), ticktext: chosen.map(([, text]) => text) };
}

// Fit the values that are in view. Bars start at zero, which Plotly sees to.
function scale(chart, [from, to]) {
  if (chart.scale || hasBars(chart)) return chart.scale;
  const inView = (value, index) => value !== null && chart.axis.x[index] >= from && chart.axis.x[index] <= to;
  const rows = chart.layers.filter((layer) => !layer.hidden && layer.style !== "threads");
  const values = rows.flatMap((layer) => [...layer.y.filter(inView), ...(layer.high?.filter(inView) ?? [])]);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  return high > low ? [low - (high - low) * 0.05, high + (high - low) * 0.09] : null;
}

function layout(chart, range, plot) {
  const [muted, grid] = [colour("muted"), colour("grid")];
  const heights = scale(chart, range);
  const marks = chart.marks.filter(([x]) => x >= range[0] && x <= range[1]);
  return {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: MARGIN,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: muted },
    showlegend: false,
    hovermode: false,
    dragmode: canZoom && "zoom",
    barmode: chart.layers.some((layer) => layer.style === "stack") ? "stack" : "group",
    bargap: 0.25,
    xaxis: {
      range: [...range],
      fixedrange: !canZoom,
      showgrid: !hasBars(chart),
      gridcolor: grid,
      zeroline: false,
      tickangle: 0,
      ticklabelstandoff: 6,
      ...ticks(chart.axis, range, plot.clientWidth - MARGIN.l - MARGIN.r),
    },
    yaxis: {
      ...(heights ? { range: [...heights] } : { autorange: true }),
      fixedrange: true,
      gridcolor: grid,
      zerolinecolor: colour("border"),
      nticks: Math.round(plot.clientHeight / 36),
      ticklabelstandoff: 8,
      separatethousands: true,
      exponentformat: "SI",
    },
    shapes: marks.map(([x]) => {
      return { x0: x, x1: x, yref: "paper", y0: 0, y1: 1, type: "line", line: { color: muted, width: 1, dash: "2px,3px" } };
    }),
    annotations: marks.slice(0, 1).map(([x, text]) => {
      const xanchor = x - range[0] > (range[1] - range[0]) * 0.3 ? "right" : "left";
      return { x, text, xanchor, yref: "paper", y: 1, yanchor: "top", showarrow: false, borderpad: 3 };
    }),
  };
}

// The whole axis, with room at the ends for bars and dots.
function wholeRange({ axis: { x }, layers }) {
  const roomy = x.length === 1 || layers.some((layer) => ["bars", "stack", "dots"].includes(layer.style));
  const room = roomy ? ((x.at(-1) - x[0]) / (x.length - 1) || 1) * 0.6 : 0;
  return [x[0] - room, x.at(-1) + room];
}

export async function showChart(figure) {
  const chart = JSON.parse(figure.querySelector("script").textContent);
  const plot = figure.querySelector(".plot");
  const views = chart.views.map(([text, from, to]) => ({ text, range: [from, to] }));
  const home = views[0]?.range ?? wholeRange(chart);
  let range = home;

  function draw(next = range) {
    range = next;
    for (const view of views) view.button.ariaPressed = view.range === range;
    reset.hidden = views.length > 0 || range === home;
    const data = inDrawingOrder(chart).flatMap((layer) => traces(layer, chart.axis.x));
    return Plotly.react(plot, data, layout(chart, range, plot), CONFIG);
  }

  const reset = element("button", { onclick: () => draw(home) }, "Zoom out");
  for (const view of views) view.button = element("button", { onclick: () => draw(view.range) }, view.text);
  const entries = chart.layers.map((layer) => {
    const button = element("button", { ariaPressed: true }, swatch(layer), layer.name);
    button.onclick = () => {
      layer.hidden = !layer.hidden;
      button.ariaPressed = !layer.hidden;
      draw();
    };
    return button;
  });
  const choices = element("div", { className: "views" }, ...views.map((view) => view.button), reset);
  figure.querySelector(".legend").append(...entries);
  figure.querySelector("figcaption").after(choices);
  offerNumbers(figure.querySelector("details"), chart);

  await draw();
  addReadout(plot, chart, () => {
    return { from: range[0], to: range[1], left: MARGIN.l, width: plot.clientWidth - MARGIN.l - MARGIN.r };
  });
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) draw([...plot.layout.xaxis.range]);
  });
  const resized = () => plot.clientWidth !== plot.layout.width || plot.clientHeight !== plot.layout.height;
  new ResizeObserver(() => resized() && draw()).observe(plot);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw());
  figure.classList.add("drawn");
}
