// Alarms, damage and the stiffness trend. Whatever came from a monitor is set as text.

const MONITOR_NOTES = {connecting: "connecting", silent: "not known: the monitor is silent"};
const NOTABLE_SHARE = 0.005;

/** How grave an alarm's state is, and its name. Only one that is judged is ever green. */
function alarmState({active, times, judged, ever, doubt}, recorded) {
  if (recorded && times) return ["bad", `raised ${times}×`];
  if (active) return ["bad", "raised"];
  if (recorded) return !ever ? ["doubtful", "not judged"] : doubt ? ["doubtful", "not raised, partly judged"] : ["good", "never raised"];
  return judged === null ? ["", "not raised"] : judged ? ["good", "clear"] : ["doubtful", "not judged"];
}

function alarmLine(alarm, recorded) {
  const {name, on, channel, limit, unit} = alarm, [kind, state] = alarmState(alarm, recorded);
  const rule = `${on.replace("_", " ")}${channel ? ` of ${channel}` : ""}`;
  const bound = on === "flag" ? "" : `, limit ${limit === null ? "–" : quantity(limit, unit)}`;
  const reason = recorded ? alarm.doubt : alarm.reason;
  return {kind, parts: [name, state, `${rule}${bound}${reason ? `; not judged${recorded && alarm.ever ? " at times" : ""}: ${reason}` : ""}`]};
}

function damageLine({name, damage, low, high, doubtful, excluded, life, at_most: atMost, unbounded}) {
  const figure = (value) => quantity(value, "", 2);
  const bounds = high !== null && low !== null ? `${figure(low)} to ${figure(high)}` : atMost ? "no upper bound" : "its error is not known";
  const remarks = [
    `damage ${figure(damage)} (${bounds})`,
    doubtful > NOTABLE_SHARE * damage && `${figure(100 * doubtful / damage)} % of it from doubtful rows`,
    excluded > NOTABLE_SHARE && `${figure(100 * excluded)} % of the time left out`,
    unbounded,
  ];
  const left = life ? `${atMost ? "at most " : high === null ? "about " : ""}${life} left` : atMost ? "life not known" : "";
  return {kind: atMost ? "doubtful" : "", parts: [name, left, remarks.filter(Boolean).join("; ")]};
}

function equivalentLine({name, t, load, unit, slope, cycles, complete}) {
  const basis = `equivalent load for slope ${slope} and ${quantity(cycles ?? NaN, "")} cycles, from ${when(t ?? 0)}`;
  const state = load === null ? "not known" : quantity(load, unit);
  return {kind: complete ? "" : "doubtful", parts: [name, state, complete ? basis : `${basis}; the interval is incomplete`]};
}

class Board {
  static async create(newCharts) {
    const board = new Board();
    for (const id of ["damage", "stiffness"]) {
      const chart = board[id] = await Chart.embed((await newCharts()).trace, document.querySelector(`#${id} .chart`), "s", "");
      chart.plot.left[0].ticker.desired_num_ticks = chart.plot.below[0].ticker.desired_num_ticks = 3;
      chart.read = ({x, y}) => [quantity(y, "", 5), board.recording ? clock(x) : dateAndTime(board.received + x)];
      chart.allowZoom(() => board.fit(chart));
    }
    byId("count").onchange = () => board.showDamage();
    return board;
  }

  /** `recording` is its first and last time, and null for a stream. */
  show(state, recording) {
    Object.assign(this, {state, recording, received: Date.now() / 1000});
    byId("alarms").hidden = !state;
    byId("stiffness").hidden = !state?.stiffness;
    byId("damage").hidden = !state?.damage.length;
    byId("fatigue").hidden = !state?.damage.length && !state?.equivalent.length;
    byId("trends").hidden = byId("stiffness").hidden && byId("damage").hidden;
    document.body.classList.toggle("unmonitored", state?.monitor === "silent");
    if (!state) return;
    this.showAlarms();
    showLines(byId("counts"), [...state.damage.map(damageLine), ...state.equivalent.map(equivalentLine)]);
    if (state.damage.length) this.showDamage();
    if (state.stiffness) this.showStiffness();
  }

  showAlarms() {
    const {state: {alarms, monitor}, recording} = this;
    const advice = `none is watched: give ${recording ? "--config" : "its --monitor"}`;
    showText(document.querySelector("#alarms small"), !monitor ? advice : MONITOR_NOTES[monitor] ?? (alarms.length ? "" : "none is set"));
    const known = (alarm) => monitor === "silent" ? {...alarm, judged: false, reason: "the monitor is silent"} : alarm;
    showLines(byId("rules"), alarms.map((alarm) => alarmLine(known(alarm), Boolean(recording))));
  }

  showDamage() {
    const counts = this.state.damage, count = counts[showOptions(byId("count"), counts.map(({name}) => name))];
    this.showTrend("damage", count.trend, quantity(count.damage, "", 2), count.at_most ? "no upper bound" : "", count.name);
  }

  showStiffness() {
    const {stiffness} = this.state, spread = stiffness.std ? `, σ = ${quantity(stiffness.std, "", 2)}` : "";
    this.showTrend("stiffness", stiffness, stiffness.last.toFixed(4), `times the model's${spread}`, "");
  }

  showTrend(id, trend, last, about, name) {
    const chart = this[id], line = columns(trend);
    showText(document.querySelector(`#${id} .last`), last);
    showText(document.querySelector(`#${id} .about`), about);
    chart.fill("estimate", line);
    chart.fill("band", band(line.x, unpack(trend.low), unpack(trend.high)));
    chart.fill("limits", {y: this.state.alarms.filter(({on, channel}) => on === id && channel === name).map(({limit}) => limit)});
    chart.setHome(...this.recording ?? [Math.min(line.x[0], -10), 0]);
    this.fit(chart);
  }

  fit(chart) {
    const {start, end} = chart.plot.x_range, {x, y} = chart.renderer("band").data_source.data;
    const [least, most] = extent(shownExtent(chart.plot) ?? [], y.filter((_, i) => start <= x[i] && x[i] <= end)) ?? [0, 0];
    const margin = Math.max(0.1 * (most - least), 1e-4 * most) || 1;
    chart.showY(Math.max(0, least - margin), most + margin);
  }
}

/** Lines of a name, a state and a remark. Those that have not changed are left for the user to click. */
function showLines(list, lines) {
  const key = JSON.stringify(lines);
  if (list.dataset.key === key) return;
  list.dataset.key = key;
  list.replaceChildren();
  for (const {kind, parts: [name, state, remark], onclick} of lines) {
    const line = element(onclick ? "button" : "div", element("b", name), element("span", state), element("small", remark));
    list.append(Object.assign(line, {className: kind, onclick}));
  }
}

/** Offer these names, keeping the user's choice if it is among them. Returns the chosen index. */
function showOptions(select, names, chosen = select.selectedOptions[0]?.textContent) {
  if (select.dataset.key !== JSON.stringify(names)) {
    select.dataset.key = JSON.stringify(names);
    select.replaceChildren(...names.map((name) => element("option", name)));
    select.selectedIndex = Math.max(0, names.indexOf(chosen));
  }
  return select.selectedIndex;
}
