// The page's loop: ask for a frame, draw it, and ask again. A hidden page, or one that stands still
// and has not been moved, asks only for the state of the Pis.
//
// Pausing makes the program capture the stream's history, which the page then shows as a recording.

const FRAME_MS = 45, IDLE_MS = 200, SPECTRUM_MS = 500, BOARD_MS = 1000, PATIENCE_MS = 15000;
const CAPTURE_GONE = "The dashboard's program no longer holds this capture, so it cannot be moved through. Resume to go on.";

class NoAnswer extends Error {}

async function ask(path, query = {}) {
  try {
    const reply = await fetch(`${path}?${new URLSearchParams(query)}`, {signal: AbortSignal.timeout(PATIENCE_MS)});
    return await reply.json();
  } catch (cause) {
    throw new NoAnswer(path, {cause});
  }
}

class Dashboard {
  kept = new URLSearchParams(location.hash.slice(1));  // what the page showed before a reload
  pi = this.kept.get("pi");
  window = Number(this.kept.get("window")) || undefined;  // seconds, if the user chose them
  choices = new Choices(this.kept, () => this.change());
  journal = new Journal((row) => this.holds(row), (entry) => this.jump(entry));
  model = null;
  rows = [];
  paused = false;
  capture = null;  // the program's key for what was paused
  timeline = null;  // of a recording or a capture
  focus = null;  // the entry of the journal that was clicked
  changed = true;  // the user asked for something that the plots do not show yet
  end = null;  // the row after the last one shown
  spectraDue = 0;
  boardDue = 0;

  constructor() {
    byId("pause").onclick = () => this.pause(!this.paused);
    byId("reset").onclick = byId("plots").ondblclick = byId("below").ondblclick = () => this.reset();
    byId("pictured").onchange = () => this.change();
    byId("window").onchange = ({target}) => {
      this.window = Number(target.value);
      this.timeline?.resize(this.window);
      this.change();
    };
    new ResizeObserver(() => this.shape?.view.draw()).observe(document.querySelector("canvas.structure"));
    new ResizeObserver(() => { this.changed = true; }).observe(byId("rows"));
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("keyup", (event) => event.key === " " && event.preventDefault());  // or it clicks a button
  }

  press(event) {
    const direction = {ArrowLeft: -1, ArrowRight: 1}[event.key];
    if (this.timeline && direction && event.target.tagName !== "SELECT") this.timeline.step(direction);
    else if (event.key === "Escape") this.reset();
    else if (event.key !== " ") return;
    else if (!this.model?.recording && !event.repeat) this.pause(!this.paused);
    event.preventDefault();
  }

  change() {
    this.changed = true;
    this.remember();
  }

  /** Keep the user's choices in the address, for a reload or a bookmark. */
  remember() {
    if (!this.model) return;
    const kept = new URLSearchParams({pi: this.pi, pictured: byId("pictured").value});
    this.choices.remember(kept);
    if (this.model.recording) for (const time of this.timeline?.shown ?? this.kept.getAll("time")) kept.append("time", time);
    else if (this.window) kept.set("window", this.window);
    if (location.hash !== `#${kept}`) history.replaceState(null, "", `#${kept}`);
  }

  async run() {
    const started = performance.now();
    let busy = false;
    try {
      busy = await this.step();
    } catch (error) {
      if (!(error instanceof NoAnswer)) reportError(error);
      showBanners(["The dashboard's program does not answer, so nothing here is live. Is it still running?"], [], this.pi);
      document.body.classList.add("stale", "orphaned");
      this.changed = true;
    }
    const rest = (busy ? FRAME_MS : IDLE_MS) - (performance.now() - started);
    setTimeout(() => this.run(), Math.max(rest, 15));
  }

  /** Returns whether the next step is urgent. */
  async step() {
    const {changed, paused, pi, capture} = this;
    if (changed) await this.arrange();
    else this.remember();
    const query = (document.hidden || this.timeline) && !changed ? {idle: 1} : this.query();
    if (performance.now() > this.boardDue) query.board = 1;
    if (capture) query.capture = capture;
    else if (paused) query.pause = 1;
    const answer = await ask("frame", {...query, pi: pi ?? ""});
    if (pi !== this.pi || paused !== this.paused || capture !== this.capture) return true;  // the user has moved on
    this.showStations(answer);
    if (answer.board && !answer.model && !answer.expired) this.showBoard(answer.board);
    if (answer.model) this.adopt(answer.model);
    else if (answer.capture) this.hold(answer.capture);
    else if (answer.frame && (changed || answer.frame.end !== this.end || answer.frame.spectra)) {
      this.show(answer.frame, query);
    }
    return Boolean(answer.model || answer.capture || answer.frame) || pi !== this.pi;
  }

  query() {
    const width = this.rows[0]?.part(".trace").clientWidth ?? 0;
    const query = {
      run: this.model?.key ?? "",
      channels: this.rows.map((row) => this.model.channels.indexOf(row.channel)).join(" "),
      columns: Math.max(100, width - 80),
      seconds: Number(byId("window").value) || 1,
      ...this.timeline?.query(),
    };
    if (performance.now() < this.spectraDue) return query;
    return {...query, spectra: 1, ...this.pictured() && {spectrogram: this.model.channels.indexOf(this.pictured())}};
  }

  /** The channel of the spectrogram, and of the timeline. */
  pictured() {
    return this.choices.offered[byId("pictured").selectedIndex];
  }

  pause(paused) {
    if (this.capture) ask("frame", {release: this.capture}).catch(() => {});
    Object.assign(this, {paused, capture: null, focus: null, changed: true, boardDue: 0});
    document.body.classList.toggle("paused", paused);
    byId("pause").textContent = paused ? "Resume" : "Pause";
    this.setTimeline(null);
    if (this.model && !paused) offerLiveWindows(this.model, this.window ?? this.model.window);
  }

  /** Go on showing what was on the screen, but from the capture. */
  hold({key, ...rows}) {
    const {rate} = this.model, stop = ((this.end ?? rows.end) - rows.end) / rate;
    this.capture = key;
    this.setTimeline(this.strip.open(rate, rows, [stop - Number(byId("window").value), stop]));
    if (this.focus) this.jump(this.focus);
  }

  setTimeline(timeline) {
    this.timeline = timeline;
    for (const id of ["timeline", "earlier", "later"]) byId(id).hidden = !timeline;
    showText(byId("hint"), timeline ? "Scroll to zoom, drag to pan" : "Pause to zoom");
  }

  reset() {
    for (const chart of Chart.all) chart.reset();
    this.focus = null;
    this.timeline?.move(...this.timeline.home);
  }

  /** Whether the plots can show this row, now or after pausing. */
  holds(row) {
    if (this.timeline) return this.timeline.rows.first - 1 <= row && row <= this.timeline.rows.end;
    return Boolean(this.model) && row >= Math.max(0, this.end - this.model.memory * this.model.rate);
  }

  /** Show the cause of an entry of the journal, with its channel and limit. */
  jump(entry) {
    if (!this.timeline) this.pause(true);
    this.focus = entry;
    if (!this.timeline) return;  // `hold` comes back here
    const {timeline} = this, channel = this.choices.find(entry.channel), time = timeline.time(entry.row);
    const usual = Math.min(this.model.window, (timeline.whole[1] - timeline.whole[0]) / 10);
    this.focus = {...entry, time, channel};
    if (channel) this.choices.reveal(channel);
    this.revealed = channel;
    if (entry.places) byId("structure").scrollIntoView({block: "nearest"});
    timeline.centre(time + entry.lead / 2, Math.max(usual, 1.5 * entry.lead, 3 * (entry.reach ?? 0)));
  }

  choosePi(pi) {
    if (pi === this.pi) return;
    this.pi = pi;
    this.adopt(null);
    this.showBoard(null);
    this.pause(false);
  }

  showStations({stations, expired}) {
    if (!stations.some(({endpoint}) => endpoint === this.pi)) this.choosePi(stations[0].endpoint);
    const chosen = stations.find(({endpoint}) => endpoint === this.pi);
    showStations(byId("stations"), stations, this.pi, (pi) => this.choosePi(pi));
    if (!this.capture) showText(byId("heading"), chosen.heading);
    showText(byId("empty"), !this.model ? `No estimates from ${this.pi}` : this.rows.length ? "" : "Choose a channel");
    const warnings = [expired && CAPTURE_GONE, ...stations.map(({warning}) => warning)];
    showBanners(stations.flatMap(({alarm, raised}) => [alarm, ...raised]), warnings, this.pi);
    document.body.classList.toggle("stale", Boolean(chosen.alarm));
    document.body.classList.remove("orphaned");
  }

  adopt(model) {
    if (this.model?.recording) return location.reload();  // the program was started anew, on something else
    Object.assign(this, {model, changed: true, end: null, boardDue: 0});
    byId("choice").hidden = byId("key").hidden = byId("spectrogram").hidden = !model;
    byId("pause").hidden = Boolean(model?.recording);
    if (model && !model.recording) offerLiveWindows(model, this.window ?? model.window);
    this.choices.offer(this.pi, model);
    const pictured = byId("pictured").value || this.kept.get("pictured");
    showOptions(byId("pictured"), this.choices.offered.map(({name}) => name), pictured);
    showText(byId("caution"), model?.caution ?? "");
    byId("caution").classList.toggle("warning", Boolean(model?.unchecked));
    byId("structure").hidden = !model?.scene;
    this.shape = model?.scene ? new ShapeCard(model.scene) : null;
  }

  /** Make the rows match the chosen channels. */
  async arrange() {
    Object.assign(this, {changed: false, spectraDue: 0});
    const chosen = this.choices.chosen();
    this.spectrogram ??= await Spectrogram.create(await ask("charts"));
    this.board ??= await Board.create(() => ask("charts"));
    this.strip ??= await Timeline.create(await ask("charts"), (timeline) => {
      this.changed = true;
      this.showTimes(...timeline.shown);
      offerRecordedWindows(timeline);
    });
    if (this.model?.recording && !this.timeline) {
      this.setTimeline(this.strip.open(this.model.rate, this.model.recording));
      const times = this.kept.getAll("time").map(Number).filter(Number.isFinite);
      if (times.length === 2) this.timeline.move(...times);
    }
    for (const row of this.rows) if (!chosen.includes(row.channel)) row.remove();
    this.rows = this.rows.filter((row) => chosen.includes(row.channel));
    for (const channel of chosen) {
      if (!this.rows.some((row) => row.channel === channel)) {
        this.rows.push(await Row.create(channel, await ask("charts"), byId("rows")));
      }
    }
    for (const row of this.rows) {
      row.element.style.order = chosen.indexOf(row.channel);
      row.trace.follow(this.timeline && ((start, end) => this.timeline?.move(start, end)));
    }
    this.rows.find(({channel}) => channel === this.revealed)?.element.scrollIntoView({block: "nearest"});
    this.revealed = null;
    if (this.timeline) await this.arrangeTimeline(this.timeline);
  }

  async arrangeTimeline(timeline) {
    const {model, capture} = this, channel = this.pictured();
    this.showTimes(...timeline.shown);
    if (timeline.channel === channel) return;
    const whole = {...timeline.query(timeline.whole), channels: model.channels.indexOf(channel), columns: 1000};
    const {frame} = await ask("frame", {...whole, pi: this.pi, run: model.key, ...capture && {capture}});
    if (frame) timeline.showOverview(frame, channel);
  }

  showTimes(start, end) {
    for (const row of this.rows) row.trace.showX(start, end);
  }

  showBoard(state) {
    const recorded = this.model?.recording;
    this.board?.show(state, recorded && this.timeline.whole);
    this.journal.show(state);
    this.timeline?.showEntries(this.journal.entries);
    this.showHits();
    this.boardDue = recorded ? Infinity : performance.now() + BOARD_MS;
  }

  /** The latest ones or, standing still, those in the window. */
  showHits() {
    const {timeline, focus} = this;
    const shown = ({row}) => !timeline || timeline.shown[0] <= timeline.time(row) && timeline.time(row) <= timeline.shown[1];
    this.shape?.showHits([...(focus ? [focus] : []), ...this.journal.entries.filter((entry) => shown(entry) && entry.t !== focus?.t)]);
  }

  show(frame, query) {
    const {end, traces, spans, spectra} = frame, {timeline, model} = this;
    if (!model || traces.length !== this.rows.length) return;
    this.end = end;
    const view = {...frame, rate: model.rate, origin: timeline?.time(end - 1) ?? 0, still: Boolean(timeline)};
    const shown = timeline?.shown ?? [-query.seconds, 0], alarms = this.board.state?.alarms ?? [];
    this.showTimes(...shown);
    this.rows.forEach((row, index) => {
      const limits = alarms.filter(({channel}) => this.choices.find(channel) === row.channel);
      row.showTrace(traces[index], view, limits, timeline && this.focus);
      if (spectra) row.showSpectrum(spectra[index], view.still);
    });
    const pictured = model.channels[query.spectrogram];
    if (pictured) this.spectrogram.show(frame.spectrogram, pictured, view, shown);
    if (spectra) this.spectraDue = performance.now() + SPECTRUM_MS;
    byId("truth-key").hidden = !traces.some(({truth}) => truth);
    byId("thinned").hidden = frame.width <= 2;
    showFlags(new Set(spans.flatMap(([, , names]) => names)));
    if (timeline) {
      timeline.showPlace(view);
      this.showHits();
    }
    this.shape?.show(frame, view);
  }
}

function showFlags(names) {
  byId("flags").replaceChildren(...[...names].sort().map((name) => {
    const swatch = element("i");
    swatch.style.background = flagColour([name]);
    return Object.assign(element("span", swatch, name), {title: FLAG_KEYS[name]?.[1] ?? ""});
  }));
}

const dashboard = new Dashboard();
dashboard.run();
