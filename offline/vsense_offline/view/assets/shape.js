// The card of the structure: its motion, its stress, and the places where it was hit.

const PEAK_MEMORY_MS = 3000;  // of the scales of the deformed shape and of its colours
const MOST_MARKED = 50;  // hits

class ShapeCard {
  peaks = {motion: 0, stress: 0};

  constructor(scene) {
    this.view = new StructureView(document.querySelector("canvas.structure"), scene);
    for (const id of ["magnification", "stressed"]) showText(byId(id), "");
    this.view.draw();
  }

  /** A frame. In one that stands still, the structure is coloured as at the middle of the window. */
  show({motion, stress, largest}, timing) {
    const {view, peaks} = this, now = performance.now();
    const fading = timing.still ? 0 : Math.exp(((this.shown ?? now) - now) / PEAK_MEMORY_MS);
    const stresses = stress && unpack(stress.values), shape = motion && !timing.still ? unpack(motion) : null;
    this.shown = now;
    peaks.motion = shape ? Math.max(farthest(shape), fading * peaks.motion) : 0;
    peaks.stress = Math.max(stresses && extent(stresses)?.[1] || 0, fading * peaks.stress);
    view.levels = stresses?.map((value) => value / peaks.stress);
    view.legend = stresses && ["0", quantity(peaks.stress, "Pa", 2)];
    view.deform(shape, peaks.motion);
    if (largest) this.largest = `${largest.name} peaks at ${quantity(largest.peak, "m")} in this window`;
    const gain = Number(view.magnification.toPrecision(2)).toLocaleString("en");
    showText(byId("magnification"), [this.largest, peaks.motion && `drawn ×${gain}`].filter(Boolean).join("; "));
    const instant = stress && timing.still ? `at ${timeInWords(timing, timing.origin + (stress.row + 1 - timing.end) / timing.rate)}` : "at this instant";
    showText(byId("stressed"), stress ? `Colour: von Mises stress ${instant}${stress.flagged ? ", flagged" : ""}` : "");
  }

  /** Mark the hits among these entries of the journal. The first has a label, and its other places. */
  showHits(entries) {
    const hits = entries.filter(({places}) => places?.[0]?.point).slice(0, MOST_MARKED);
    this.view.hits = hits.flatMap(({places: [best, ...others], state}, index) => index ? [best] : [
      {...best, label: state},
      ...others.filter(({point}) => point).map((other) => ({...other, label: "or here", doubtful: true})),
    ]);
    this.view.draw();
  }
}
