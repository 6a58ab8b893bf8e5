// Pages are built from nodes and never from markup, so users' text stays text.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function swatch(layer) {
  return element("i", { className: `swatch ${layer.style}`, style: `color:var(--${layer.colour})` });
}

// Return a format that shows about four digits of the chart's largest value.
export function numberFormat(chart) {
  const values = chart.layers.flatMap((layer) => layer.high ?? layer.y.flat());
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const digits = Math.max(0, 3 - Math.floor(Math.log10(largest)));
  const options =
    largest > 1e-5 && largest < 1e12
      ? { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" }
      : { notation: "scientific" };
  return new Intl.NumberFormat("en", options).format;
}

// Return a layer's value at one point in words, or nothing if it has none.
export function valueAt(layer, index, format) {
  if (layer.style === "threads") {
    const values = layer.y.map((row) => row[index]);
    return `${format(Math.min(...values))} to ${format(Math.max(...values))}`;
  }
  if (layer.y[index] === null) return "";
  return format(layer.y[index]) + (layer.high ? ` to ${format(layer.high[index])}` : "");
}
