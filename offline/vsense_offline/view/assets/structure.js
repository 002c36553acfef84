// The structure in three dimensions, on a canvas, since Bokeh draws only in two.
// An orthographic view, painted from back to front, coloured by displacement. Drag to turn it.
// Given `levels`, one from 0 to 1 for each point, it is coloured by those, and `legend` names their ends.

const SWING = {slender: 0.11, stocky: 0.05};  // the largest displacement drawn, over the structure's size
const STEEPEST = 1.0;  // displacement per length of an edge
const RAMP = [[200, 214, 229], [96, 165, 235], [31, 111, 235], [138, 79, 211], [232, 89, 12]];
const MARKER_COLOURS = {force: "--accent", spread: "--accent", sensor: "--sensor", output: "--ink", support: "--ink"};
const AXES = {x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1]};

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => a.map((value, i) => value - b[i]);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const span = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

/** The float32 array that `pack` in scene.py encoded. */
function unpack(text) {
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

/** The largest displacement in a motion. */
function farthest(motion) {
  let most = 0;
  for (let i = 0; i < motion.length; i += 3) most = Math.max(most, Math.hypot(motion[i], motion[i + 1], motion[i + 2]));
  return most;
}

const STEPS = 64;
const SHADES = Array.from({length: STEPS * STEPS}, (_, index) => {
  const place = Math.floor(index / STEPS) / STEPS * (RAMP.length - 1), below = Math.floor(place);
  const mix = (low, i) => (index % STEPS) / (STEPS - 1) * (low + (place - below) * (RAMP[below + 1][i] - low));
  return `rgb(${RAMP[below].map((low, i) => Math.round(mix(low, i)))})`;
});

/** The colour for a displacement and a brightness, each from 0 to 1. */
function shade(level, light) {
  const step = (share) => Math.round(Math.min(share || 0, 1) * (STEPS - 1));
  return SHADES[STEPS * step(level) + step(light)];
}

class StructureView {
  constructor(canvas, scene) {
    Object.assign(this, {canvas, scene, pen: canvas.getContext("2d"), motion: null, peak: 0, hits: [], levels: scene.levels, legend: scene.legend});
    const sides = [0, 1, 2].map((i) => span(scene.points.map((point) => point[i]))).map(([low, high]) => high - low);
    this.size = Math.hypot(...sides) || 1;
    this.swing = this.room = this.size * (Math.min(...sides) > this.size / 5 ? SWING.stocky : SWING.slender);
    this.cells = [...scene.faces, ...scene.lines];
    if (!this.cells.length) this.cells = scene.points.map((_, i) => [i, i]);  // a cloud of dots
    this.turn(-0.5, 0.45);
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      this.turn(this.azimuth + event.movementX / 120, this.elevation + event.movementY / 120);
      this.draw();
    };
  }

  /** Draw with `motion` (x, y and z of each point in turn), so that `peak` is the full swing. */
  deform(motion, peak) {
    Object.assign(this, {motion, peak});
    this.draw();
  }

  /** Swing less where `motion` would tilt an edge steeply, as twisting a narrow strip does. */
  restrain(motion) {
    const {points} = this.scene, shift = (i) => [...motion.subarray(3 * i, 3 * i + 3)];
    const slope = (i, j) => Math.hypot(...minus(shift(i), shift(j))) / (Math.hypot(...minus(points[i], points[j])) || Infinity);
    const [, steepest] = span(this.cells.map((cell) => Math.max(slope(cell[0], cell[1]), slope(cell[0], cell.at(-1)))));
    this.swing = Math.min(this.room, STEEPEST * farthest(motion) / steepest);
  }

  get magnification() {
    return this.peak > 0 ? this.swing / this.peak : 0;
  }

  turn(azimuth, elevation) {
    Object.assign(this, {azimuth, elevation: Math.max(-1.57, Math.min(1.57, elevation))});
    const [c, s] = [Math.cos(azimuth), Math.sin(azimuth)];
    const [ce, se] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    this.basis = [[c, -s, 0], [-s * se, -c * se, -ce], [-s * ce, -c * ce, se]];  // right, down, near
    this.rest = this.scene.points.map((point) => this.rotate(point));
  }

  rotate(vector) {
    return this.basis.map((axis) => dot(axis, vector));
  }

  draw() {
    const {canvas, pen} = this, [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, {lineJoin: "round", lineCap: "round", font: "600 12px system-ui, sans-serif"});
    const toScreen = this.fit(width, height), gain = this.magnification;
    const shifts = this.rest.map((_, i) => gain ? this.rotate(this.motion.subarray(3 * i, 3 * i + 3)) : [0, 0, 0]);
    const moved = this.rest.map((point, i) => toScreen(point.map((value, k) => value + gain * shifts[i][k])));
    if (gain) this.paintRest(this.rest.map(toScreen));
    this.paintCells(moved, this.levels ?? shifts.map((shift) => Math.hypot(...shift) / this.peak));
    this.paintMarkers((marker) => {
      const shift = shifts[marker.nearest];
      return toScreen(this.rotate(marker.point).map((value, k) => value + gain * shift[k]));
    }, width);
    this.paintHits((point) => toScreen(this.rotate(point)), toScreen([0, 0, 1])[2], width);
    this.paintAxes([28, height - 24]);
    if (this.legend) this.paintLegend([width - 12, height - 12]);
  }

  /** The map to pixels that leaves room for the full swing. */
  fit(width, height) {
    const [[left, right], [top, bottom]] = [0, 1].map((i) => span(this.rest.map((point) => point[i])));
    const {room} = this;
    if (this.legend) height -= 24;
    const scale = Math.min((width - 24) / (right - left + room), (height - 32) / (bottom - top + 2 * room));
    return ([x, y, near]) =>
      [width / 2 + scale * (x - (left + right) / 2), height / 2 + scale * (y - (top + bottom) / 2), scale * near];
  }

  trace(corners) {
    corners.forEach(([x, y], i) => i ? this.pen.lineTo(x, y) : this.pen.moveTo(x, y));
  }

  stroke(corners, colour, width) {
    this.pen.beginPath();
    this.trace(corners);
    this.pen.strokeStyle = this.pen.fillStyle = colour;
    this.pen.lineWidth = width;
    this.pen.stroke();
  }

  paintRest(points) {
    this.pen.beginPath();
    for (const line of this.scene.lines) this.trace(line.map((i) => points[i]));
    Object.assign(this.pen, {strokeStyle: "#ccd3db", lineWidth: 1});
    this.pen.stroke();
  }

  paintCells(points, levels) {
    const depth = (cell) => {  // a line goes in front of the faces that it borders
      const depths = cell.map((i) => points[i][2]);
      return cell.length === 2 ? Math.max(...depths) + 4 : mean(depths);
    };
    const ordered = this.cells.map((cell) => [depth(cell), cell]).sort((a, b) => a[0] - b[0]);
    for (const [, cell] of ordered) {
      const corners = cell.map((i) => points[i]), level = mean(cell.map((i) => levels[i]));
      if (cell.length === 3) this.paintFace(corners, level);
      else if (this.scene.faces.length) this.stroke(corners, "#1b273380", 0.8);
      else this.stroke(corners, shade(level, 0.85), 5);
    }
  }

  paintFace([a, b, c], level) {
    const normal = cross(minus(b, a), minus(c, a));
    const facing = Math.abs(dot(normal, [-0.3, -0.6, 0.74])) / (Math.hypot(...normal) || 1);
    this.stroke([a, b, c, a], shade(level, 0.62 + 0.38 * facing), 0.8);  // closes the seams
    this.pen.fill();
  }

  /** Forces are arrows, sensors triangles, outputs dots and supports squares. Labels step aside from each other. */
  paintMarkers(locate, width) {
    const {pen} = this, style = getComputedStyle(this.canvas), taken = [];
    for (const marker of this.scene.markers) {
      const [x, y] = locate(marker);
      const colour = style.getPropertyValue(MARKER_COLOURS[marker.role]), direction = AXES[marker.direction] ?? marker.direction;
      let label = [x + 9, y - 18];
      if (marker.role === "force") label = this.paintArrow([x, y], direction, colour);
      else if (marker.role === "spread") label = this.paintArrow([x, y], direction, colour, 0.55);
      else if (marker.role === "support") this.stroke([[x - 3, y + 2], [x + 3, y + 2], [x + 3, y + 8], [x - 3, y + 8], [x - 3, y + 2]], colour, 1.5);
      else if (marker.role === "sensor") this.paintSensor([x, y], direction, colour);
      else this.stroke([[x, y], [x, y + 0.01]], colour, marker.labelled ? 7 : 3.5);
      pen.fill();
      if (marker.labelled) this.paintLabel(marker.name, label, colour, taken, width);
    }
  }

  /** Each hit is a dot, in a ring of the radius by which its place may be out. `scale` is in pixels a metre. */
  paintHits(locate, scale, width) {
    const {pen} = this, taken = [];
    for (const {point, radius, label, doubtful} of this.hits.toReversed()) {
      const [x, y] = locate(point), colour = label ? "#c92a2a" : "#c92a2a70", size = Math.max(6, scale * (radius ?? 0));
      if (!doubtful) this.stroke([[x, y], [x, y + 0.01]], colour, 5);
      pen.beginPath();
      pen.arc(x, y, size, 0, 2 * Math.PI);
      pen.setLineDash(doubtful ? [3, 4] : []);
      Object.assign(pen, {strokeStyle: colour, lineWidth: 1.5});
      pen.stroke();
      pen.setLineDash([]);
      if (label) this.paintLabel(label, [x + size + 3, y + 14], colour, taken, width);
    }
  }

  /** A triangle that stands on the point, and a line from there along the direction that it reads. */
  paintSensor([x, y], direction, colour) {
    const [dx, dy] = direction ? this.rotate(direction) : [0, 0];
    this.stroke([[x, y], [x + 24 * dx, y + 24 * dy]], colour, 2);
    this.stroke([[x, y], [x - 5, y - 11], [x + 5, y - 11], [x, y]], colour, 1.5);
  }

  /** An arrow that ends at the point, or a ring for a moment. Returns the place for its label. */
  paintArrow([x, y], direction, colour, size = 1) {
    const {pen} = this, [dx, dy] = direction ? this.rotate(direction) : [0, 0], length = Math.hypot(dx, dy);
    if (length < 0.1) {
      pen.beginPath();
      pen.arc(x, y, 8 * size, 0, 2 * Math.PI);
      Object.assign(pen, {strokeStyle: colour, lineWidth: 2.5});
      pen.stroke();
      pen.beginPath();
      return [x + 11, y + 18];
    }
    const back = (along, aside) => [x - size * (along * dx + aside * dy) / length, y - size * (along * dy - aside * dx) / length];
    this.stroke([back(6, 0), back(38, 0)], "#ffffffd0", 5 * size);
    this.stroke([back(6, 0), back(38, 0)], colour, 2.5 * size);
    this.stroke([back(1, 0), back(11, 4), back(11, -4), back(1, 0)], colour, 1.5);
    const [tailX, tailY] = back(38, 0), leftward = tailX < x - 1;
    return [tailX + (leftward ? -6 : 7), tailY + 4, leftward];
  }

  paintLabel(text, [x, y, leftward], colour, taken, width) {
    const {pen} = this, length = pen.measureText(text).width;
    x = Math.max(2, Math.min(leftward ? x - length : x, width - length - 2));
    const step = y < 60 ? 4 : -4;  // away from the top edge
    y = Math.max(y, 12);
    while (taken.some(([left, right, line]) => x < right && x + length > left && Math.abs(y - line) < 13)) y += step;
    taken.push([x, x + length, y]);
    Object.assign(pen, {strokeStyle: "#ffffffd0", lineWidth: 3, fillStyle: colour});
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  /** The colours from the lowest level to the highest, ending at the point. */
  paintLegend([right, y]) {
    const {pen} = this, [low, high] = this.legend, width = 2;
    pen.font = "12px system-ui, sans-serif";
    const start = right - pen.measureText(high).width - 6 - width * STEPS;
    for (let step = 0; step < STEPS; step++) {
      pen.fillStyle = shade(step / (STEPS - 1), 1);
      pen.fillRect(start + width * step, y - 10, width + 0.5, 11);
    }
    pen.fillStyle = "#1b2733";
    pen.fillText(low, start - pen.measureText(low).width - 6, y);
    pen.fillText(high, start + width * STEPS + 6, y);
  }

  paintAxes([x, y]) {
    this.pen.font = "10px system-ui, sans-serif";
    for (const [name, axis] of Object.entries(AXES)) {
      const [dx, dy] = this.rotate(axis);
      this.stroke([[x, y], [x + 16 * dx, y + 16 * dy]], "#8a97a5", 1);
      this.pen.fillText(name, x + 22 * dx - 3, y + 22 * dy + 3);
    }
  }
}
