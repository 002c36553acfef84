// A row of the dashboard: one channel against time, and its spectrum.

const DECADES = 5;  // of a spectrum, at most
const BEYOND_THE_BAND = "#7d8a9720";
const CAUSE = "#1b2733";
const LABEL_PIXELS = 52;  // between the labels of two peaks
const MOST_LABELS = 5;
const LABEL_HEIGHT = 16;
const FAINTEST_PEAK = 1e-3;  // of the highest density shown, that gets a label
// The figures whose limits are levels of the trace, and the signs with which they are drawn.
const LIMIT_SIGNS = {peak: [1, -1], event_peak: [1, -1], rms: [1, -1], band: [1, -1], mean: [1], min: [1], max: [1]};

/** The band within `reach` times each point's `scale`, but not where it is flagged: there no error is
 * stated. A `thinned` line swings between its extremes, and the band goes around those. */
function errorBand({x, y}, reach, scale, spans, thinned) {
  let next = 0;
  const good = y.map((value, i) => {
    while (spans[next]?.[1] <= x[i]) next++;
    return spans[next]?.[0] <= x[i] ? NaN : value;
  });
  const beside = (i, step) => thinned && Number.isFinite(good[i + step]) ? good[i + step] : good[i];
  const edge = (pick, sign) => good.map((value, i) => pick(value, beside(i, -1), beside(i, 1)) + sign * reach * scale[i]);
  return band(x, edge(Math.min, -1), edge(Math.max, 1));
}

/** How a spectrum was made, in words. */
function resolved({resolution, coverage, flagged}) {
  const sampled = coverage < 1 ? `, from ${quantity(100 * coverage, "", 2)} % of the time` : "";
  return `${flagged ? "flagged, " : ""}Δf ${quantity(resolution, "Hz", 2)}${sampled}`;
}

class Row {
  range = null;  // of the trace's y axis
  peaks = [];  // of the spectrum

  static async create(channel, charts, parent) {
    const element = clone("row", parent), part = (name) => element.querySelector(name);
    part(".name").textContent = channel.name;
    const trace = await Chart.embed(charts.trace, part(".trace"), "s", channel.unit);
    const spectrum = await Chart.embed(charts.spectrum, part(".spectrum"), "Hz", channel.unit);
    const row = Object.assign(new Row(), {channel, element, part, trace, spectrum});
    trace.read = (point) => row.readTrace(point);
    spectrum.read = ({renderer, x, y}) => [`${named(renderer)}${quantity(y, channel.unit)} per √Hz`, quantity(x, "Hz", 5)];
    spectrum.allowZoom(() => row.fitSpectrum(true));
    return row;
  }

  /** `view` is the frame's place in time. `limits` are the alarms on this channel, and `focus` is
   * the entry of the journal that the user chose, with its `time`. */
  showTrace({estimate, truth, error}, view, limits, focus) {
    const {channel, trace} = this, [line, trueLine] = [columns(estimate, view.origin), columns(truth, view.origin)];
    const spans = shading(view.spans, view.origin), scale = unpack(estimate?.scale ?? "");
    const reach = channel.role === "sensor" ? 0 : 2 * (channel.std ?? 0), largest = extent(scale)?.[1] ?? 1;
    const wanted = focus?.channel === channel ? [focus.limit] : [];
    const drawn = (alarms) => alarms.filter((alarm) => LIMIT_SIGNS[alarm?.on] && alarm.limit !== null);
    const levels = (alarms) => drawn(alarms).flatMap(({on, limit}) => LIMIT_SIGNS[on].map((sign) => sign * limit));
    const shown = drawn([...limits, ...wanted.filter((each) => !limits.some(({name}) => name === each?.name))]);
    Object.assign(this, {view, scale});
    const found = extent(line.y.map((y, i) => y - reach * scale[i]), line.y.map((y, i) => y + reach * scale[i]), trueLine.y, levels(wanted));
    this.rescale(found, view.still);
    const visible = this.range && reach * largest > (this.range[1] - this.range[0]) / 1000;
    trace.fill("band", visible ? errorBand(line, reach, scale, spans, view.width > 2) : {x: [], y: []});
    trace.fill("limits", {y: levels(shown)});
    trace.fill("truth", trueLine);
    trace.fill("estimate", line);
    trace.shade([...spans, ...(focus ? [[focus.time, focus.time, CAUSE]] : [])]);
    showText(this.part(".about"), this.about(largest));
    showText(this.part(".limit"), shown.map(({name, on, limit}) => `${name}: ${on.replace("event_", "")} ${quantity(limit, channel.unit)}`).join(", "));
    showText(this.part(".error"), error === null ? "" : `error ${Number((100 * error).toPrecision(2))} % RMS`);
  }

  /** `scale` is the largest factor on the stated error in the window. */
  about(scale) {
    const {role, quantity: kind, std, unit} = this.channel, sigma = (factor) => quantity(factor * std, unit, 2);
    if (role === "sensor") return `measured ${kind}`.trim() + (std ? `, noise σ = ${sigma(1)}` : "");
    const spread = !std ? "error not stated" : `σ = ${sigma(1)}${sigma(scale) === sigma(1) ? "" : `, here up to ${sigma(scale)}`}`;
    return `${`estimated ${kind}`.trim()}, ${spread}`;
  }

  readTrace({renderer, index, x, y}) {
    const {channel: {role, std, unit}, view} = this, offset = x - view.origin, half = 0.5 / view.rate;
    const flags = view.spans.find(([start, stop]) => start - half <= offset && offset < stop - half)?.[2];
    const stated = std && role !== "sensor" && !flags && !named(renderer);
    return [
      `${named(renderer)}${quantity(y, unit, 5)}${stated ? `, σ = ${quantity(std * this.scale[index], unit, 2)}` : ""}`,
      timeInWords(view, x),
      flags && `flagged ${flags.join(", ")}`,
    ];
  }

  /** While it scrolls, the scale grows at once to hold a peak, and shrinks only when half of it is idle. */
  rescale(found, still) {
    if (!found) return;
    const [low, high] = found, size = Math.max(high - low, 2e-3 * Math.abs(high)) || 1, [start, end] = this.range ?? [0, 0];
    if (!still && this.range && start <= low && high <= end && size > (end - start) / 2) return;
    this.range = [low - 0.1 * size, high + 0.1 * size];
    this.trace.showY(...this.range);
  }

  showSpectrum(spectrum, still) {
    const line = columns(spectrum.estimate), chart = this.spectrum;
    const [first, last] = spectrum.axis, [low, high] = spectrum.band ?? spectrum.axis;
    chart.fill("estimate", line);
    chart.fill("truth", columns(spectrum.truth));
    chart.setHome(first, last);
    chart.shade([[first, low], [high, last]].filter(([a, b]) => a < b).map((edges) => [...edges, BEYOND_THE_BAND]));
    showText(this.part(".density"), `per √Hz${line.x.length ? `, ${resolved(spectrum)}` : ""}`);
    const decimals = decimalsFor(spectrum.resolution / 5);  // finer would be noise
    this.peaks = spectrum.estimate?.peaks.map(([hz, density]) => [Number(hz.toFixed(decimals)), density]) ?? [];
    this.fitSpectrum(still);
  }

  /** Unless `exactly`, the axis stays while it suits. It leaves room above for the peaks' labels. */
  fitSpectrum(exactly) {
    const chart = this.spectrum, [least, peak] = shownExtent(chart.plot) ?? [];
    if (peak && (exactly || !this.scaled || peak > 1.5 * this.scaled || peak < this.scaled / 5)) {
      const foot = chart.zoomed ? Math.max(least / 1.5, peak / 10 ** DECADES) : 10 * peak / 10 ** DECADES;
      const headroom = LABEL_HEIGHT / Math.max(LABEL_HEIGHT, chart.view.frame.bbox.height - LABEL_HEIGHT);
      chart.showY(foot, peak * (peak / foot) ** headroom);
      this.scaled = peak;
    }
    this.labelPeaks(FAINTEST_PEAK * peak);
  }

  labelPeaks(faintest) {
    const {plot, view} = this.spectrum, {start, end} = plot.x_range, labelled = [];
    const pixels = (hz) => view.frame.bbox.width * Math.log(hz / start) / Math.log(end / start);
    for (const [hz, density] of this.peaks) {
      const free = labelled.every(([other]) => Math.abs(pixels(hz) - pixels(other)) > LABEL_PIXELS);
      if (free && start <= hz && hz <= end && density > faintest && labelled.length < MOST_LABELS) labelled.push([hz, density]);
    }
    const align = (hz) => pixels(hz) < LABEL_PIXELS / 2 ? "left" : pixels(end) - pixels(hz) < LABEL_PIXELS / 2 ? "right" : "center";
    const [x, y] = [0, 1].map((i) => labelled.map((each) => each[i]));
    this.spectrum.fill("peaks", {x, y, text: x.map((hz) => quantity(hz, "Hz")), align: x.map(align)});
  }

  remove() {
    this.trace.remove();
    this.spectrum.remove();
    this.element.remove();
  }
}

const named = (renderer) => renderer.data_source.name === "truth" ? "true value " : "";

/** The time at `x` on a frame's axis, by the clock of the Pi or the file. */
function timeInWords({origin, end, rate, stride, clock: [rows, times]}, x) {
  if (!rows.length) return "";
  const row = end - 1 + (x - origin) * rate, index = Math.max(0, rows.findLastIndex((each) => each <= row + 0.5));
  return `${stride > 1 ? "about " : ""}${when(times[index] + (row - rows[index]) / rate, stride / rate)}`;
}
