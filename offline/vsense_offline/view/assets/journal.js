// The list of what happened: alarms, events and hits. A click on one leads to its cause.

const AT_AN_INSTANT = ["peak", "min", "max", "event_peak", "event_impulse", "event_duration", "flag"];
const UNIX_TIMES = 1e8;  // a clock that reads more has dates

/** A time by the clock of the Pi or the file. */
const when = (t, step = 1) => t > UNIX_TIMES ? dateAndTime(t, decimalsFor(step)) : clock(t, step);

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** A time that an alarm was raised. `lead` is the time from its cause that should be in view. */
function alarmEntry({name, t, row, raised, stop, value, flags = []}, {alarms, damage}) {
  const alarm = alarms.find((each) => each.name === name);
  const channel = alarm?.on === "damage" ? damage.find((count) => count.name === alarm.channel)?.channel : alarm?.channel;
  return {
    t, row, name, flags, channel,
    kind: "alarm",
    lead: AT_AN_INSTANT.includes(alarm?.on) ? 0 : raised - t,
    lasted: stop === null ? Infinity : stop - t,
    limit: alarm,
    remark: stop === null ? "not cleared" : `cleared after ${clock(stop - t)}`,
    state: value === undefined ? "" : quantity(value, alarm?.unit),
  };
}

function eventEntry({channel, unit, t, row, peak, duration, threshold, flags, places, at_least: atLeast}) {
  const [best, ...others] = places ?? [];
  const lasting = duration === null ? "" : `for ${quantity(duration, "s", 2)}`;
  const placed = best ? [`at ${placeInWords(best)}`, ...others.map(placeInWords)].join(" or ") : "it may have been a hit";
  return {
    t, row, channel, flags, places,
    name: channel,
    kind: places && !best ? "event doubtful" : "event",
    lead: 0,
    lasted: 0,
    reach: duration,
    limit: threshold === null ? null : {name: "event", on: "peak", limit: threshold},
    remark: places ? placed : lasting,
    state: places && !best ? "not placed" : peak === null ? "" : `${atLeast ? "≥ " : ""}${quantity(peak, unit)}`,
  };
}

function placeInWords({point, radius, name}) {
  const doubt = radius === null ? "" : ` ± ${quantity(radius, "m", 2)}`;
  return point ? `(${point.map((value) => Number(value.toFixed(3))).join(", ")}) m${doubt}` : name;
}

class Journal {
  entries = [];  // the newest first

  /** `holds` tells whether a row can still be shown, and `jump` shows an entry. */
  constructor(holds, jump) {
    Object.assign(this, {holds, jump});
    byId("kinds").onchange = () => this.list();
  }

  show(state) {
    const {periods = [], events = [], dropped} = state ?? {};
    this.entries = [...periods.map((period) => alarmEntry(period, state)), ...events.map(eventEntry)].sort((a, b) => b.t - a.t);
    byId("journal").hidden = !this.entries.length;
    const left = dropped ? `; ${dropped.toLocaleString("en")} earlier ones are left out` : "";
    showText(document.querySelector("#journal small"), `${counted(periods.length, "alarm")}, ${counted(events.length, "event")}${left}`);
    this.list();
  }

  list() {
    showLines(byId("periods"), this.entries.filter(({kind}) => kind.includes(byId("kinds").value)).map((entry) => {
      const {kind, name, t, row, remark, flags, state} = entry, held = row !== null && this.holds(row);
      const remarks = [t === null ? "" : when(t, 0.01), remark, flags.length && `flagged ${flags.join(", ")}`];
      return {kind, held, parts: [name, state, remarks.filter(Boolean).join(", ")], onclick: held ? () => this.jump(entry) : null};
    }));
  }
}
