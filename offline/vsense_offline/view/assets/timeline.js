// The whole of a recording or a capture in one strip, and the window that the plots show of it.

const FEWEST_ROWS = 8;
const CLICK_PIXELS = 4;

class Timeline {
  /** `moved` is called whenever the window has changed. */
  static async create(charts, moved) {
    const chart = await Chart.embed(charts.trace, document.querySelector("#timeline .chart"), "s", "");
    chart.plot.left[0].major_label_text_alpha = chart.plot.left[0].major_tick_line_alpha = 0;
    chart.plot.left[0].ticker.desired_num_ticks = 0;
    chart.renderer("estimate").glyph.setv({line_color: "#7d8a97", line_width: 1});
    const timeline = Object.assign(new Timeline(), {chart, moved});
    timeline.listen();
    return timeline;
  }

  /** `rows` run from `first` to before `end`, and begin at the time `start`. `home` is the first window. */
  open(rate, rows, home) {
    const whole = [rows.start, rows.start + (rows.end - rows.first) / rate];
    Object.assign(this, {rate, rows, whole, home: home ?? whole, channel: null});
    this.chart.showX(...whole);
    this.showEntries([]);
    this.move(...this.home);
    return this;
  }

  get seconds() {
    return this.shown[1] - this.shown[0];
  }

  /** The rows of a span of time, as the `frame` route takes them. */
  query([start, stop] = this.shown) {
    const end = Math.min(this.rows.end, this.rows.first + Math.ceil((stop - this.whole[0]) * this.rate) + 1);
    return {end, seconds: stop - start + 2 / this.rate};
  }

  time(row) {
    return this.whole[0] + (row - this.rows.first) / this.rate;
  }

  /** Show these times, or as many seconds as near them as the recording allows. */
  move(start, stop) {
    const [first, last] = this.whole, seconds = Math.min(Math.max(stop - start, FEWEST_ROWS / this.rate), last - first);
    start = Math.max(first, Math.min((start + stop - seconds) / 2, last - seconds));
    this.shown = [start, start + seconds];
    this.mark();
    this.moved(this);
  }

  centre(time, seconds = this.seconds) {
    this.move(time - seconds / 2, time + seconds / 2);
  }

  resize(seconds) {
    this.centre(mean(this.shown), Math.min(seconds, this.whole[1] - this.whole[0]));
  }

  /** Forwards or backwards by half a window. */
  step(direction) {
    this.centre(mean(this.shown) + direction * this.seconds / 2);
  }

  /** Say what the window is, once a frame has told its clock. */
  showPlace(view) {
    const [start, stop] = this.shown, step = this.seconds / 100, long = stop > 120;
    const date = view.clock[1][0] > UNIX_TIMES ? `, from ${timeInWords(view, start)}` : "";
    showText(byId("place"), `${clock(start, step, long)} to ${clock(stop, step, long)}${date}`);
  }

  showOverview({end, traces: [{estimate}], spans}, channel) {
    const line = columns(estimate, this.time(end - 1)), [low, high] = extent(line.y) ?? [0, 0];
    this.channel = channel;
    this.chart.shade(shading(spans, this.time(end - 1)));
    showText(document.querySelector("#timeline .about"), channel.name);
    this.chart.fill("estimate", line);
    this.chart.showY(low, high > low ? high : low + 1);
  }

  /** Mark the entries of the journal along the top. */
  showEntries(entries) {
    byId("raised").replaceChildren();
    for (const {kind, name, row, lasted} of entries.filter(({row}) => row !== null)) {
      const start = Math.max(this.time(row), this.whole[0]), stop = Math.min(this.time(row) + lasted, this.whole[1]);
      if (start <= stop) byId("raised").append(this.mark([start, stop], Object.assign(element("i"), {title: name, className: kind})));
    }
  }

  /** Lay an element over these times of the strip. */
  mark([start, stop] = this.shown, marker = byId("lens")) {
    const [first, last] = this.whole, share = (time) => `${100 * time / (last - first)}%`;
    Object.assign(marker.style, {left: share(start - first), width: share(stop - start)});
    return marker;
  }

  /** A click goes there, and a drag chooses the window. */
  listen() {
    const track = byId("track");
    const time = ({clientX}) => {
      const {left, width} = track.getBoundingClientRect(), [first, last] = this.whole;
      return first + (last - first) * Math.max(0, Math.min(1, (clientX - left) / width));
    };
    let pressed = null;
    track.onpointerdown = (event) => track.setPointerCapture((pressed = event).pointerId);
    track.onpointermove = (event) => pressed && this.mark(span([time(pressed), time(event)]));
    track.onpointerup = (event) => {
      if (!pressed) return;
      if (Math.abs(event.clientX - pressed.clientX) > CLICK_PIXELS) this.move(...span([time(pressed), time(event)]));
      else this.centre(time(event), Math.min(this.seconds, (this.whole[1] - this.whole[0]) / 10));
      pressed = null;
    };
    byId("earlier").onclick = () => this.step(-1);
    byId("later").onclick = () => this.step(1);
  }
}
