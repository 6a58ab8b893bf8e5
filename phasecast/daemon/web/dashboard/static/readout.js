// The values at one point of a chart, under the pointer or stepped through with the keyboard.
import { element, numberFormat, swatch, valueAt } from "./elements.js";

// `frame` returns the stretch of the axis that is shown, and the pixels at which it lies.
export function addReadout(plot, chart, frame) {
  const format = numberFormat(chart);
  const { x, labels } = chart.axis;
  const rule = element("div", { className: "rule", hidden: true });
  const box = element("div", { className: "readout", role: "status" });
  plot.after(element("div", { className: "overlay" }, rule, box));
  let current = null;

  function nearest(position) {
    const distances = x.map((own) => Math.abs(own - position));
    return distances.reduce((best, distance, index) => (distance < distances[best] ? index : best), 0);
  }

  function show(index) {
    const { from, to, left, width } = frame();
    const [first, last] = [x.findIndex((own) => own >= from), x.findLastIndex((own) => own <= to)];
    if (first < 0 || last < first) return;
    current = Math.min(Math.max(index, first), last);
    const rows = chart.layers.flatMap((layer) => {
      const value = !layer.hidden && valueAt(layer, current, format);
      if (!value) return [];
      const amount = element("b", {}, `${value} ${chart.unit}`.trim());
      return element("div", {}, swatch(layer), `${layer.name} `, amount);
    });
    box.replaceChildren(element("p", {}, labels[current]), ...rows);
    const pixel = left + (width * (x[current] - from)) / (to - from);
    const beside = pixel > left + width / 2 ? pixel - box.offsetWidth - 12 : pixel + 12;
    box.style.left = `${Math.max(0, Math.min(beside, plot.clientWidth - box.offsetWidth))}px`;
    rule.style.left = `${pixel}px`;
    rule.hidden = false;
  }

  function hide() {
    box.replaceChildren();
    rule.hidden = true;
  }

  function follow(event) {
    const { from, to, left, width } = frame();
    const share = (event.clientX - plot.getBoundingClientRect().left - left) / width;
    show(nearest(from + share * (to - from)));
  }

  plot.addEventListener("pointermove", follow);
  plot.addEventListener("pointerdown", follow);
  plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  plot.addEventListener("blur", hide);
  plot.addEventListener("keydown", (event) => {
    if (event.key === "Escape") return hide();
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
    if (!(event.key in steps) || event.altKey) return;
    event.preventDefault();
    const start = current ?? nearest(chart.marks[0]?.[0] ?? x[0]);
    show(start + steps[event.key] * (event.shiftKey ? 12 : 1));
  });
}
