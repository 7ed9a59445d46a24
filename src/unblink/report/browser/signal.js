// One channel, as curves for any stretch of time at any zoom.

const TRACES = ["before", "after", "removed"];
const DENSEST = 4; // samples in a pixel that are still drawn as a line
const COARSER = 32; // values that the next level of a pyramid takes together

/** Return the lowest and highest of every `size` values from `from` to `to`; NaN only where all are. */
function binned({ first, spacing, low, high }, size, from = 0, to = low.length) {
  const count = Math.ceil((to - from) / size);
  const [lows, highs] = [new Float32Array(count), new Float32Array(count)];
  for (let bin = 0; bin < count; bin++) {
    let least = Infinity;
    let most = -Infinity;
    for (let i = from + bin * size, end = Math.min(i + size, to); i < end; i++) {
      if (low[i] < least) least = low[i];
      if (high[i] > most) most = high[i];
    }
    lows[bin] = least <= most ? least : NaN;
    highs[bin] = most;
  }
  return { first: first + (from + (size - 1) / 2) * spacing, spacing: spacing * size, low: lows, high: highs };
}

/** Return a curve from `start` to `stop`, with no more than a few values in each `pixel` of seconds. */
function visible(curve, start, stop, pixel) {
  while (curve.spacing * COARSER * 4 < pixel) curve = curve.coarser ??= binned(curve, COARSER);
  const { first, spacing, low, high } = curve;
  const size = high === low && pixel < DENSEST * spacing ? 1 : Math.max(1, Math.floor(pixel / spacing));
  // Bins keep their places while the view moves, or the curve would shimmer.
  const from = clamp((Math.floor((start - first) / spacing / size) - 1) * size, 0, low.length);
  const to = clamp(Math.ceil((stop - first) / spacing) + size + 1, from, low.length);
  if (size > 1) return binned(curve, size, from, to);
  const lows = low.subarray(from, to);
  return { first: first + from * spacing, spacing, low: lows, high: high === low ? lows : high.subarray(from, to) };
}

class Signal {
  /** `curves` are the channel's unpacked signals: the excerpts end to end, and any minima and maxima. */
  constructor({ bin, excerpts }, curves, sfreq) {
    Object.assign(this, { source: { bin, excerpts }, curves, sfreq });
    curves.before = new Float32Array(curves.after.length);
    for (let i = 0; i < curves.after.length; i++) curves.before[i] = curves.after[i] + curves.removed[i];
    const each = (make) => Object.fromEntries(TRACES.map((name) => [name, make(name)]));
    let used = 0;
    this.excerpts = excerpts.map(([start, stop]) => {
      const from = used;
      used += stop - start;
      const traces = each((name) => {
        const values = curves[name].subarray(from, used);
        return { first: start / sfreq, spacing: 1 / sfreq, low: values, high: values };
      });
      return { start: start / sfreq, stop: stop / sfreq, ...traces };
    });
    const grid = { first: (bin - 1) / 2 / sfreq, spacing: bin / sfreq };
    this.bins = bin > 1 && each((name) => ({ ...grid, low: curves[`${name}Low`], high: curves[`${name}High`] }));
  }

  /** Return the signal without drift and line noise. Minima and maxima can lose only their drift. */
  filtered(drift) {
    if (this.shown) return this.shown;
    const curves = {};
    for (const name of ["after", "removed"]) {
      curves[name] = this.curves[name].slice();
      let used = 0;
      for (const [start, stop] of this.source.excerpts) {
        filterBothWays(curves[name].subarray(used, (used += stop - start)), displayFilter(drift, this.sfreq));
      }
    }
    for (const name of this.bins ? TRACES : []) {
      const { low, high, spacing } = this.bins[name];
      const middle = low.map((value, i) => (value + high[i]) / 2);
      filterBothWays(middle, [highPass(Math.min(drift * spacing, 0.1))]);
      curves[`${name}Low`] = middle.map((value, i) => value - (high[i] - low[i]) / 2);
      curves[`${name}High`] = middle.map((value, i) => value + (high[i] - low[i]) / 2);
    }
    return (this.shown = new Signal(this.source, curves, this.sfreq));
  }

  /** Return the stretches that make up a view, each with its three curves. A `decimated` one has less than the screen could show. */
  view(start, stop, pixels) {
    const pixel = (stop - start) / pixels;
    const piece = (source, from, to, decimated) => {
      const curves = TRACES.map((name) => [name, visible(source[name], from, to, pixel)]);
      return { start: from, stop: to, decimated, ...Object.fromEntries(curves) };
    };
    if (this.bins && this.bins.after.spacing <= pixel) return [piece(this.bins, start, stop, false)];
    const pieces = [];
    let reached = start;
    for (const excerpt of this.excerpts.filter((each) => each.stop > start && each.start < stop)) {
      if (excerpt.start > reached + pixel) pieces.push(piece(this.bins, reached, excerpt.start, true));
      reached = Math.min(excerpt.stop, stop);
      pieces.push(piece(excerpt, Math.max(excerpt.start, start), reached, false));
    }
    if (this.bins && stop > reached + pixel) pieces.push(piece(this.bins, reached, stop, true));
    return pieces;
  }
}
