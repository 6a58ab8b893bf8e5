// The table of the numbers behind a chart. It can be long, so it is made when it is opened.
import { element, numberFormat, valueAt } from "./elements.js";

export function offerNumbers(details, chart) {
  details.addEventListener("toggle", () => details.append(table(chart)), { once: true });
}

function table(chart) {
  const format = numberFormat(chart);
  const { layers } = chart;
  const titles = [chart.axis.title, ...layers.map((layer) => layer.name)];
  const head = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
  const body = element("tbody", {});
  chart.axis.labels.forEach((label, index) => {
    const values = layers.map((layer) => valueAt(layer, index, format));
    if (!values.some(Boolean)) return;
    const cells = values.map((value) => element("td", {}, value));
    body.append(element("tr", {}, element("th", { scope: "row" }, label), ...cells));
  });
  const numbers = element("table", { className: "figures numeric" }, element("thead", {}, head), body);
  const properties = { className: "scroll", tabIndex: 0, role: "group", ariaLabel: "The numbers" };
  return element("div", properties, numbers);
}
