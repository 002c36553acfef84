// The plots of a written page. Each gets a cursor, and a y axis that follows the zoom.

const MARGIN = 0.06;  // of the y axis, above and below what it shows

/** Call `update` once for each burst of changes to a plot's x range. */
function onZoom(plot, update) {
  let due = null;
  plot.x_range.change.connect(() => {
    cancelAnimationFrame(due);
    due = requestAnimationFrame(update);
  });
}

function fitHeight(plot, home) {
  const found = extent(shownExtent(plot) ?? [], plot.tags[0]?.band?.data.y ?? []), {start, end} = plot.x_range;
  const [forth, back] = plot.y_scale.type === "LogScale" ? [Math.log, Math.exp] : [Number, Number];
  plot.y_range.have_updated_interactively = true;  // or Bokeh would fit it to all of the data
  if (start === home.x[0] && end === home.x[1] && !plot.tags[0]?.samples) plot.y_range.setv(home.y);
  else if (found) {
    const [low, high] = found.map(forth), margin = MARGIN * (high - low || Math.abs(high) || 1);
    plot.y_range.setv({start: back(low - margin), end: back(high + margin)});
  }
}

/** The name of a curve and both of its coordinates, under the labels of the axes. */
function readPoint(plot, {renderer, x, y}) {
  const items = plot.above.flatMap(({items}) => items ?? []), {start, end} = plot.x_range;
  const name = renderer.name ?? items.find(({renderers}) => renderers.includes(renderer))?.label.value;
  const labelled = ([axis], value) => `${axis.axis_label ? `${axis.axis_label}: ` : ""}${value}`;
  const digits = Math.min(15, 5 + Math.max(0, Math.ceil(Math.log10(Math.abs(x) / (end - start)))) + (plot.tags.length ? 2 : 0));
  const {origin} = plot.tags[0] ?? {};
  return [
    name,
    labelled(plot.left, Number(y.toPrecision(4))),
    labelled(plot.below, Number(x.toPrecision(digits))),
    origin && dateAndTime(origin + x, 4),
  ];
}

/** Draw only those of a long record's samples that the zoom can show: all of them once they fit, and
 * until then the least and the greatest in each pixel. See `_draw_samples` in replay_page.py. */
function thin(view) {
  const plot = view.model, {times, samples: {data}, drawn, band: outline, reach} = plot.tags[0];
  const {t} = times.data, {start, end} = plot.x_range;
  const pixel = (i) => Math.floor((t[i] - start) / (end - start) * view.frame.bbox.width);
  const after = (time) => t.at(-1) > time ? t.findIndex((each) => each > time) : t.length;
  const [first, last] = [Math.max(0, after(start) - 1), Math.min(after(end), t.length - 1)];
  const kept = new Set([first, last]);
  for (const values of Object.values(data)) {
    for (let i = first, least = i, most = i, gap = i, column = pixel(i); i <= last + 1; i++) {
      if (i > last || pixel(i) !== column) {
        kept.add(least).add(most).add(gap).add(i - 1);
        least = most = gap = i;
        column = pixel(i);
      }
      if (Number.isNaN(values[i])) gap = i;
      if (values[i] < values[least] || Number.isNaN(values[least])) least = i;
      if (values[i] > values[most] || Number.isNaN(values[most])) most = i;
    }
  }
  const rows = Int32Array.from(kept).sort(), pick = (values) => Float64Array.from(rows, (i) => values?.[i]);
  const [x, estimate, scale] = [t, data.estimate, data.scale].map(pick);
  const edge = (sign) => estimate.map((value, i) => value + sign * reach * scale[i]);
  drawn.data = {x, estimate, reference: pick(data.reference)};
  outline.data = band(x, edge(-1), edge(1));
}

function equip(view) {
  const plot = view.model, thinned = plot.tags[0]?.samples;
  const home = {x: [plot.x_range.start, plot.x_range.end], y: {start: plot.y_range.start, end: plot.y_range.end}};
  const cursor = new Cursor(view, (point) => readPoint(plot, point));
  const update = () => {
    if (thinned) thin(view);
    fitHeight(plot, home);
    cursor.show();
  };
  if (thinned) update();
  onZoom(plot, update);
}

(function equipWhenDrawn() {
  if (!document.querySelector("[data-root-id]")) return;
  if (!Bokeh.documents[0]?.is_idle) return setTimeout(equipWhenDrawn, 50);
  for (const view of Bokeh.index.roots) if (view.frame) equip(view);
  document.body.classList.add("ready");
})();
