// Choosing a span by dragging across a chart. Plotly's own drag would keep a finger from scrolling.

import { h } from "../common/dom.js";

const LEAST_PX = 8; // less is a click

/** `onSpan` gets the hours, or null after a double click. `range` gives those on show. */
export function watchDrags(area, margin, range, onSpan, signal) {
  const band = area.appendChild(h("div.dragged", { hidden: true }));
  area.addEventListener("mousedown", ({ detail }) => detail === 2 && onSpan(null), true);

  area.addEventListener("pointerdown", (down) => {
    if (down.button || !down.isPrimary || !range()) return;
    const box = area.getBoundingClientRect();
    const [left, right] = [box.left + margin.l, box.right - margin.r];
    const ends = (event) =>
      [down, event].map((e) => Math.min(Math.max(e.clientX, left), right)).sort((a, b) => a - b);
    const over = new AbortController();
    const until = { signal: AbortSignal.any([signal, over.signal]), capture: true };

    function move(event) {
      const [from, to] = ends(event);
      band.hidden = to - from < LEAST_PX;
      Object.assign(band.style, { left: `${from - box.left}px`, width: `${to - from}px` });
    }

    function stop() {
      over.abort();
      band.hidden = true;
    }

    function finish(event) {
      stop();
      const [[from, to], [start, end]] = [ends(event), range()];
      const hoursAt = (x) => start + ((x - left) / (right - left)) * (end - start);
      if (to - from >= LEAST_PX) onSpan([from, to].map(hoursAt));
    }

    addEventListener("pointermove", move, until);
    addEventListener("pointerup", finish, until);
    addEventListener("pointercancel", stop, until);
    addEventListener("keydown", ({ key }) => key === "Escape" && stop(), until);
  });
}
