// The channels that the user chose to plot. They outlast a restart of the Pi and a reload of the page.

const HEADINGS = {force: "Forces", output: "Responses", sensor: "Sensors"};
const MOST_TRACES = Number(byId("channels").dataset.most);

const identity = ({role, name}) => `${role}/${name}`;

class Choices {
  byPi = new Map();  // sets of identities
  offered = [];

  /** `kept` is what `remember` filled before a reload. `changed` is told of each new choice. */
  constructor(kept, changed) {
    this.changed = changed;
    if (kept.has("channel")) this.byPi.set(kept.get("pi"), new Set(kept.getAll("channel")));
  }

  remember(kept) {
    for (const name of this.byPi.get(this.pi) ?? []) kept.append("channel", name);
  }

  offer(pi, model) {
    Object.assign(this, {pi, model, offered: model?.channels.filter(({hidden}) => !hidden) ?? []});
    byId("channels").replaceChildren(...this.offered.flatMap((channel, index) => {
      const button = Object.assign(element("button", channel.name), {onclick: () => this.toggle(channel)});
      return channel.role === this.offered[index - 1]?.role ? [button] : [element("small", HEADINGS[channel.role]), button];
    }));
    this.show();
  }

  /** A channel as a monitor's config names it: "weld", or "stress/weld". */
  find(text) {
    const grouped = ({role, quantity, name}) => `${role === "sensor" ? role : quantity}/${name}`;
    return this.offered.find(({name}) => name === text) ?? this.offered.find((channel) => grouped(channel) === text);
  }

  /** The channels that the user chose, if this model has any of them, else its own choice. */
  chosen() {
    const names = this.byPi.get(this.pi), found = this.offered.filter((channel) => names?.has(identity(channel)));
    return found.length || names?.size === 0 ? found.slice(0, MOST_TRACES) : this.model?.shown.map((index) => this.model.channels[index]) ?? [];
  }

  choose(channels) {
    this.byPi.set(this.pi, new Set(channels.map(identity)));
    this.show();
    this.changed();
  }

  toggle(channel) {
    const chosen = this.chosen();
    this.choose(chosen.includes(channel) ? chosen.filter((each) => each !== channel) : [...chosen, channel]);
  }

  /** Have it among the chosen, if need be in the place of the last. */
  reveal(channel) {
    if (!this.chosen().includes(channel)) this.choose([...this.chosen().slice(0, MOST_TRACES - 1), channel]);
  }

  show() {
    const chosen = this.chosen();
    byId("channels").querySelectorAll("button").forEach((button, index) => {
      const pressed = chosen.includes(this.offered[index]);
      button.setAttribute("aria-pressed", pressed);
      button.disabled = !pressed && chosen.length >= MOST_TRACES;
    });
  }
}
