// What every plot shares, live or written: a cursor that reads values, and the extent of what shows.

const NEAR_PIXELS = 3;  // points this close to the pointer in x are told apart by their height

/** The least and greatest finite value of several arrays; null if they hold none. */
function extent(...arrays) {
  const finite = arrays.map((values) => values.filter(Number.isFinite)).filter((values) => values.length);
  return finite.length ? span(finite.flatMap(span)) : null;
}

/** The points that a Bokeh plot shows: of its lines and markers, and the edges of its areas and bars. */
function curves(plot) {
  return plot.renderers.filter(({visible}) => visible).flatMap((renderer) => {
    const column = (key) => renderer.data_source.data[renderer.glyph[key]?.field];
    const pairs = {Line: ["x y"], Scatter: ["x y"], VArea: ["x y1", "x y2"], VAreaStep: ["x y1", "x y2"], Quad: ["left top", "right bottom"]};
    return (pairs[renderer.glyph.type] ?? []).map((pair) => pair.split(" ").map(column))
      .filter(([x, y]) => x && y).map(([x, y]) => ({renderer, x, y}));
  });
}

/** The extent in y of the points within a plot's x range, and of those next to them. */
function shownExtent(plot) {
  const {start, end} = plot.x_range, floor = plot.y_scale.type === "LogScale" ? 0 : -Infinity;
  const within = (x, i) => start <= x[i] && x[i] <= end || x[i] < start && x[i + 1] > start || x[i] > end && x[i - 1] < end;
  return extent(...curves(plot).map(({x, y}) => Array.from(y).filter((value, i) => value > floor && within(x, i))));
}

/** The outline of the area between two lines, with a NaN between its unbroken stretches. */
function band(x, low, high) {
  const outline = {x: [], y: []};
  const add = (i, y) => { outline.x.push(x[i]); outline.y.push(y); };
  for (let start = 0, stop = 0; start < x.length; start = ++stop) {
    for (; Number.isFinite(high[stop]); stop++) add(stop, high[stop]);
    for (let i = stop - 1; i >= start; i--) add(i, low[i]);
    if (stop > start) add(start, NaN);
  }
  return outline;
}

class Cursor {
  /** `read` gives lines of text for a point. It is the nearest of the curves, unless `find` is set. */
  constructor(view, read) {
    Object.assign(this, {view, read, pointer: null, find: (x, y) => this.nearest(x, y)});
    this.mark = Object.assign(document.createElement("div"), {className: "cursor", hidden: true});
    this.mark.append(document.createElement("i"), document.createElement("output"));
    document.body.append(this.mark);
    view.el.addEventListener("pointermove", (event) => this.show(event));
    view.el.addEventListener("pointerdown", (event) => this.show(event));  // a finger does not hover
    view.el.addEventListener("pointerleave", ({pointerType}) => pointerType === "touch" || this.show(null));
    addEventListener("scroll", this.hide = () => this.show(null), true);
  }

  /** Without an argument it reads again at the same place, as it must when the plot has changed. */
  show(pointer = this.pointer) {
    this.pointer = pointer;
    this.mark.hidden = true;
    if (!pointer) return;
    const {bbox, x_scale: xScale, y_scale: yScale} = this.view.frame, {left, top} = this.view.el.getBoundingClientRect();
    const [x, y] = [pointer.clientX - left, pointer.clientY - top];
    const point = bbox.contains(x, y) && this.find(x, y);
    if (!point) return;
    const [pointX, pointY] = [left + xScale.compute(point.x), yScale.compute(point.y)];
    Object.assign(this.mark.style, {left: `${pointX}px`, top: `${top + bbox.top}px`, height: `${bbox.height}px`});
    this.mark.firstChild.style.top = `${Math.max(0, Math.min(pointY - bbox.top, bbox.height))}px`;
    this.mark.lastChild.textContent = this.read(point).filter(Boolean).join("\n");
    this.mark.classList.toggle("leftward", pointX > innerWidth - 260);
    this.mark.hidden = false;
  }

  /** A renderer with a hover tool of its own is left to that. */
  nearest(pointerX, pointerY) {
    const {model: plot, frame: {bbox, x_scale: xScale, y_scale: yScale}} = this.view;
    const hovered = plot.toolbar.tools.filter(({type}) => type === "HoverTool").flatMap(({renderers}) => renderers);
    let best = null, least = Infinity;
    for (const {renderer, x, y} of curves(plot).filter(({renderer}) => !hovered.includes(renderer))) {
      const across = xScale.v_compute(x), down = yScale.v_compute(y);
      const spacing = Math.max(NEAR_PIXELS, Math.abs(across.at(-1) - across[0]) / across.length / 2 || 0);
      for (let index = 0; index < x.length; index++) {
        if (!(bbox.left - 1 <= across[index] && across[index] <= bbox.right + 1)) continue;
        const aside = Math.abs(across[index] - pointerX);
        const distance = Math.hypot(aside, down[index] - pointerY) + bbox.height * Math.max(0, aside - spacing);
        if (distance < least) [best, least] = [{renderer, index, x: x[index], y: y[index]}, distance];
      }
    }
    return best;
  }

  remove() {
    removeEventListener("scroll", this.hide, true);
    this.mark.remove();
  }
}

/** A Unix time as "2027-01-15 08:00:00.250 UTC", to this many decimals; "" if it is no date. */
function dateAndTime(seconds, decimals = 0) {
  const rounded = seconds.toFixed(decimals), date = new Date(1000 * Math.floor(rounded));
  if (Number.isNaN(date.getTime())) return "";
  return `${date.toISOString().replace("T", " ").slice(0, 19)}${decimals ? rounded.slice(-1 - decimals) : ""} UTC`;
}

/** The decimals that tell apart two numbers this far apart. */
const decimalsFor = (step) => Math.max(0, Math.min(9, Math.ceil(-Math.log10(step) - 1e-3)));
