// One Plotly chart against the run's hours.

import { h, withUnit } from "../common/dom.js";

const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const isTouch = matchMedia("(pointer: coarse)"); // where dragging must scroll the page

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags in its labels. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** `onZoom` gets the hours that were dragged over, or null after a double click. */
export function chart(described, onZoom, signal) {
  const plot = h("div.plot", { role: "img", "aria-label": `${described.label} over time` });
  const note = h("span.push");
  const caption = h("figcaption.row", {}, h("span", {}, withUnit(described)), note);
  let isDrawn = false;
  signal.addEventListener("abort", () => Plotly.purge(plot));

  async function draw({ traces, shapes = [], yRange }, range) {
    const axis = { gridcolor: colour("grid"), zeroline: false };
    const layout = {
      margin: { l: 48, r: 6, t: 6, b: 24 },
      font: { family: getComputedStyle(plot).fontFamily, size: 11, color: colour("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      dragmode: isTouch.matches ? false : "zoom",
      hovermode: "closest",
      hoverlabel: {
        bgcolor: colour("card"),
        bordercolor: colour("rule"),
        font: { color: colour("ink") },
      },
      xaxis: { ...axis, range: [...range], ticksuffix: " h", linecolor: colour("rule") },
      yaxis: {
        ...axis,
        range: yRange,
        fixedrange: true,
        nticks: 6,
        exponentformat: "e",
        minexponent: 5,
      },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
      shapes,
    };
    await Plotly.react(plot, traces, layout, CONFIG);
    if (isDrawn) return;
    isDrawn = true;
    plot.on("plotly_doubleclick", () => onZoom(null));
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change)
        onZoom([...plot.layout.xaxis.range]);
    });
  }

  return { element: h("figure.chart", {}, caption, plot), note, draw };
}
