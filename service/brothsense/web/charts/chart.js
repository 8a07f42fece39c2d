// One Plotly chart against hours.

import { h, withUnit } from "../common/dom.js";
import { watchDrags } from "./drag.js";

const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const MARGIN = { l: 48, r: 8, t: 6, b: 24 };

export const MOST_POINTS = 1200;

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export const onThemeChange = (redraw, signal) =>
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw, { signal });

/** Plotly reads tags in its labels. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** `onSpan` gets the hours that were dragged over, or null after a double click. */
export function chart(described, onSpan, signal) {
  const plot = h("div.plot", { role: "img", "aria-label": `${described.label} over time` });
  const [note, tools] = [h("span.push"), h("span")];
  const caption = h("figcaption.row", {}, h("span.title", {}, withUnit(described)), note, tools);
  const area = h("div.plot-area", {}, plot);
  const size = () => (plot.clientWidth ? { width: plot.clientWidth, height: plot.clientHeight } : {});
  // Plotly's own `responsive` misses what happens to the window while a chart is hidden.
  const resizes = new ResizeObserver(() => {
    const isOutgrown = plot.layout && plot.clientWidth && plot.clientWidth !== plot.layout.width;
    if (isOutgrown) Plotly.relayout(plot, size());
  });
  resizes.observe(plot);
  signal.addEventListener("abort", () => {
    resizes.disconnect();
    Plotly.purge(plot);
  });
  watchDrags(area, MARGIN, () => plot.layout?.xaxis.range, onSpan, signal);

  function draw({ traces, shapes = [], annotations = [], yRange }, range) {
    const axis = { gridcolor: colour("grid"), zeroline: false, fixedrange: true };
    const layout = {
      margin: MARGIN,
      ...size(),
      font: { family: getComputedStyle(plot).fontFamily, size: 11, color: colour("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      dragmode: false,
      hovermode: "closest",
      hoverlabel: {
        bgcolor: colour("card"),
        bordercolor: colour("rule"),
        font: { color: colour("ink") },
      },
      xaxis: { ...axis, range: [...range], ticksuffix: " h", linecolor: colour("rule") },
      yaxis: {
        ...axis,
        range: yRange ?? [0, 1],
        visible: Boolean(yRange),
        nticks: 6,
        exponentformat: "e",
        minexponent: 5,
      },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
      shapes,
      annotations,
    };
    return Plotly.react(plot, traces, layout, CONFIG);
  }

  return { element: h("figure.chart", {}, caption, area), note, tools, draw };
}

export const chartGrid = (charts) =>
  h(
    "div.charts",
    {},
    [...charts].map(({ element }) => element),
  );
