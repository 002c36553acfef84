// One channel's spectrum against time.

const COLOUR_DECADES = 4;

class Spectrogram {
  static async create(charts) {
    const chart = await Chart.embed(charts.spectrogram, document.querySelector("#spectrogram .chart"), "s", "Hz");
    const {color_mapper: colours} = chart.renderer("picture").glyph;
    byId("ramp").style.background = `linear-gradient(to right, ${colours.palette.filter((_, i) => i % 15 === 0)})`;
    const spectrogram = Object.assign(new Spectrogram(), {chart, colours});
    chart.allowZoom(() => {});
    chart.cursor.find = (x, y) => ({x: chart.view.frame.x_scale.invert(x), y: chart.view.frame.y_scale.invert(y)});
    chart.read = (point) => spectrogram.read(point);
    return spectrogram;
  }

  read({x, y}) {
    const {picture: {times: [start, stop], axis: [low, high], shape: [rows, columns]}, density, view} = this;
    const row = Math.floor(rows * Math.log(y / low) / Math.log(high / low));
    const column = Math.floor(columns * (x - view.origin - start) / (stop - start));
    const value = column >= 0 && column < columns ? density[row * columns + column] : NaN;
    return [Number.isFinite(value) && `${quantity(value, this.channel.unit)} per √Hz`, quantity(y, "Hz"), timeInWords(view, x)];
  }

  /** `shown` is the traces' window, which is marked where the picture is the longer. */
  show(picture, channel, view, shown) {
    const {chart, colours} = this, {origin} = view, part = (name) => document.querySelector(`#spectrogram ${name}`);
    const density = unpack(picture?.density ?? ""), peak = extent(density)?.[1];
    part(".chart").style.visibility = part(".scale").style.visibility = peak ? "" : "hidden";
    showText(part(".about"), peak ? resolved(picture) : "nothing to show");
    if (!peak) return;
    if (channel !== this.channel || peak > 1.5 * colours.high || peak < colours.high / 3) {
      const high = Number(peak.toPrecision(1));
      colours.setv({low: high / 10 ** COLOUR_DECADES, high});
    }
    Object.assign(this, {channel, picture, density, view});
    showText(part(".low"), quantity(colours.low, channel.unit));
    showText(part(".high"), `${quantity(colours.high, channel.unit)} per √Hz`);
    const [start, stop] = picture.times.map((t) => origin + t), [low, high] = picture.axis;
    const levels = density.map((value) => Math.max(value, colours.low));
    const image = Bokeh.require("core/util/ndarray").ndarray(levels, {dtype: "float32", shape: picture.shape});
    chart.fill("picture", {image: [image], x: [start], y: [low], dw: [stop - start], dh: [high - low]});
    const longer = stop - start > 1.2 * (shown[1] - shown[0]);
    chart.shade([...shading(picture.spans, origin), ...(longer ? shown.map((t) => [t, t, "#ffffff"]) : [])]);
    chart.showX(...(longer ? [start, stop] : shown));
    chart.setHome(low, high);
  }
}
