// What every chart of the dashboard shares: numbers in words, axes, and flagged spans.

const PREFIXES = ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];

/** A value with its unit and an SI prefix, as "−2.5 µm". */
function quantity(value, unit, digits = 3) {
  value = Number(value.toPrecision(digits));
  const size = Math.abs(value);
  if (!unit) return String(size && (size < 1e-3 || size >= 1e5) ? value.toExponential() : value).replace(/^-/, "−");
  const thousands = value && unit !== "s" && unit !== "Hz" ? Math.floor(Math.log10(size) / 3 + 1e-9) : 0;
  const power = Math.max(-5, Math.min(4, thousands));
  const number = Number((value / 1000 ** power).toPrecision(digits));
  return `${number} ${PREFIXES[power + 5]}${unit}`.replace("-", "−");
}

/** Seconds as "12.5 s" or, if `long`, as "1:02:03.5", to the nearest `step`. */
function clock(seconds, step = 1, long = Math.abs(seconds) >= 120) {
  const decimals = decimalsFor(step);
  const size = Number(Math.abs(seconds).toFixed(decimals)), sign = size && seconds < 0 ? "−" : "";
  if (!long) return `${sign}${size} s`;
  const minutes = String(Math.floor(size / 60) % 60).padStart(2, "0");
  const rest = (size % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${sign}${Math.floor(size / 3600)}:${minutes}:${rest}`;
}

function tickLabel(tick, ticks, unit) {
  if (unit !== "s") return quantity(tick, unit, 6);
  return clock(tick, Math.abs(ticks[1] - ticks[0]) || 1e-3, ticks.some((t) => Math.abs(t) > 120));
}

/** At 1, 2 and 5 of each decade, or fewer where there are many decades; evenly within a decade. */
function frequencyTicks(start, end) {
  const decades = Math.log10(end / start), ticks = [];
  if (decades < 1) {
    const unit = 10 ** Math.floor(Math.log10((end - start) / 4)), step = unit * [1, 2, 5, 10].find((n) => 6 * n * unit >= end - start);
    for (let count = Math.ceil(start / step); count * step <= end; count++) ticks.push(count * step);
    return ticks;
  }
  for (let power = Math.floor(Math.log10(start)); 10 ** power <= end; power++) {
    for (const step of decades > 3.5 ? [1] : decades > 1.7 ? [1, 3] : [1, 2, 5]) ticks.push(step * 10 ** power);
  }
  return ticks.filter((tick) => start <= tick && tick <= end);
}

/** That of the gravest of these flags. */
function flagColour(names) {
  const order = ["lost", "clipped", "stuck", "out of range", "mismatch", "flagged", "settling", "filled"];
  return `${(FLAG_KEYS[order.find((name) => names.includes(name)) ?? names[0]] ?? FLAG_KEYS.flagged)[0]}40`;
}

/** Flagged spans as the [left, right, colour] that `Chart.shade` takes. */
const shading = (spans, origin) => spans.map(([start, stop, names]) => [origin + start, origin + stop, flagColour(names)]);

/** A packed line. Its times are small numbers, to which `origin` is added in double precision. */
function columns(line, origin = 0) {
  return {x: Float64Array.from(unpack(line?.x ?? ""), (x) => origin + x), y: unpack(line?.y ?? "")};
}

class Chart {
  static all = new Set();
  read = () => [];  // the cursor's lines of text for a point
  zoomed = false;

  /** The user's zoom acts along the axis that the chart's tools do. */
  static async embed(item, place, xUnit, yUnit) {
    const views = await Bokeh.embed.embed_item(item, place), [view] = views.roots, plot = view.model;
    const chart = Object.assign(new Chart(), {views, view, plot});
    chart.cursor = new Cursor(view, (point) => chart.read(point));
    chart.range = plot.toolbar.tools[0].dimensions === "height" ? plot.y_range : plot.x_range;
    chart.range.change.connect(() => chart.placing || chart.moved?.(chart.range.start, chart.range.end));
    plot.below[0].formatter.args = {unit: xUnit};
    plot.left[0].formatter.args = {unit: yUnit};
    chart.follow(null);
    Chart.all.add(chart);
    return chart;
  }

  renderer(name) {
    return this.plot.renderers.find((r) => r.data_source.name === name);
  }

  fill(name, data) {
    const {data_source: source} = this.renderer(name);
    if (source.get_length() || Object.values(data)[0].length) source.data = data;
    if (this.cursor.pointer) requestAnimationFrame(() => this.cursor.show());
  }

  shade(spans) {
    const [left, right, colour] = [0, 1, 2].map((i) => spans.map((each) => each[i]));
    this.fill("spans", {left, right, colour});
  }

  showX(start, end) {
    this.place(this.plot.x_range, start, end);
  }

  showY(start, end) {
    this.place(this.plot.y_range, start, end);
  }

  place(range, start, end) {
    this.placing = true;
    range.setv({start, end});
    this.placing = false;
  }

  /** Let the wheel zoom and a drag pan, and tell `moved` of each move; or, given null, stop that. */
  follow(moved) {
    this.moved = moved;
    for (const tool of this.plot.toolbar.tools) tool.active = Boolean(moved);
  }

  /** Let it keep a zoom of its own, until `reset`. `fit` is called to suit its other axis to that. */
  allowZoom(fit) {
    this.fit = fit;
    this.follow(() => {
      this.zoomed = true;
      requestAnimationFrame(fit);
    });
  }

  /** What it shows while it is not zoomed. */
  setHome(...home) {
    this.home = home;
    if (!this.zoomed) this.place(this.range, ...home);
  }

  reset() {
    if (!this.zoomed || !this.home) return;
    this.zoomed = false;
    this.setHome(...this.home);
    this.fit();
  }

  remove() {
    Chart.all.delete(this);
    this.cursor.remove();
    Bokeh.documents.splice(Bokeh.documents.indexOf(this.plot.document), 1);
    for (const view of this.views.roots) view.remove();
  }
}
