// The viewer's two pictures: three lanes of signal, and the whole recording under them.

const GUTTER = 44;
const TINTS = { removed: "#d55e001a", kind: "#d55e0047", marked: "#55555526", event: "#009e7355", cursor: "#e69f0070" };
const ROW = 17; // the height of one kind in the overview
const STRIP = 14; // and under the lanes

const isMarked = ({ kind }) => kind.name === "marked";
const isRemoved = ({ kind }) => !["marked", "kept"].includes(kind.name) && kind !== FULL_DETAIL;
const sortedValues = (values) => Float32Array.from(values.filter(Number.isFinite)).sort();

/** Return the median of the cleaned signal in view, which is drawn at zero. */
function levelOf(pieces) {
  const middles = pieces.flatMap(({ after }) => Array.from(after.low, (low, i) => (low + after.high[i]) / 2));
  const sorted = sortedValues(middles);
  return sorted[sorted.length >> 1] ?? 0;
}

/** Return one scale for all lanes. It holds the usual blink even where there is none, so it seldom moves. */
function scaleOf(pieces, offsets, usual, gain) {
  const extents = pieces.flatMap((piece) =>
    TRACES.map((name) => [...piece[name].low, ...piece[name].high].map((value) => value - offsets[name])),
  );
  return limits(usual, ...extents).map((limit) => limit / gain);
}

function drawLanes(canvas, { xs, pieces, spans, marks, usual, gain, overlay, cursor }) {
  const kinds = marks.kinds.filter((kind) => isRemoved({ kind }) && spans.some((span) => span.kind === kind));
  canvas.style.setProperty("--strips", `${STRIP * kinds.length}px`);
  const { pen, width, height } = surface(canvas);
  const level = levelOf(pieces);
  const offsets = { before: level, after: level, removed: 0 };
  const ys = scaleOf(pieces, offsets, usual, gain);
  const pitch = (height - 36 - STRIP * kinds.length) / TRACES.length;
  const lanes = TRACES.map((name, row) => {
    const box = { left: GUTTER, top: row * pitch + 21, width: width - GUTTER - 2, height: pitch - 21 };
    const axes = new Axes(pen, box, xs, ys);
    axes.shade(spans.filter(isMarked), TINTS.marked);
    if (name === "removed") axes.shade(spans.filter(isRemoved), TINTS.removed);
    axes.yTicks();
    if (cursor >= xs[0] && cursor <= xs[1]) axes.fill(TINTS.cursor, axes.x(cursor) - 2, axes.top, 4, axes.height);
    if (name === "after" && overlay) drawPieces(axes, pieces, "before", COLOURS.pale, level);
    drawPieces(axes, pieces, name, COLOURS[name], offsets[name]);
    const title = `${name[0].toUpperCase()}${name.slice(1)} (µV)`;
    axes.free = write(pen, title, 0, axes.top - 10, { colour: COLOURS[name], bold: true }) + 8;
    return axes;
  });
  const [before, after, removed] = lanes;
  const box = { left: removed.left, width: removed.width, top: removed.bottom, height: STRIP * kinds.length };
  new Axes(pen, box, xs).xTicks("Time (s)");
  kinds.forEach((kind, row) => {
    const strip = new Axes(pen, { ...box, top: box.top + row * STRIP + 1, height: STRIP - 1 }, xs);
    drawKind(strip, spans.filter((span) => span.kind === kind), kind.label);
  });
  pointOut(before, marks);
  nameSpans(after, spans.filter(isMarked));
}

/** Show when one kind was removed. Each has a strip of its own, since on a cap they overlap. */
function drawKind(strip, spans, label) {
  strip.shade(spans, TINTS.kind);
  const first = spans.find(({ start, stop }) => stop > strip.xs[0] && start < strip.xs[1]);
  if (!first) return;
  const x = clamp(strip.x(first.start) + 3, strip.left + 3, strip.right - 7 * label.length);
  write(strip.pen, label, x, strip.top + strip.height / 2 + 1, { colour: "#1f2328" });
}

/** Mark the blinks and events in view, unless they would crowd out the signal. */
function pointOut(axes, { blinks, events }) {
  const inView = (time) => time >= axes.xs[0] && time <= axes.xs[1];
  const ifFew = (marks) => (marks.length < axes.width / 8 ? marks : []);
  for (const time of ifFew(blinks.filter(inView))) {
    write(axes.pen, "▾", axes.x(time), axes.top + 1, { align: "center", colour: COLOURS.removed, bold: true });
  }
  const shown = ifFew(events.filter((event) => inView(event.time)));
  for (const { time } of shown) axes.fill(TINTS.event, Math.round(axes.x(time)), axes.top - 2, 1, axes.height + 2);
  writeAbove(axes, shown, "#00694d");
}

function nameSpans(axes, spans) {
  const shown = spans.filter(({ start, stop }) => stop > axes.xs[0] && start < axes.xs[1]);
  const labels = shown.map(({ start, kind }) => ({ time: Math.max(start, axes.xs[0]), label: kind.label, stretches: true }));
  if (shown.length < axes.width / 25) writeAbove(axes, labels, COLOURS.text);
}

function drawPieces(axes, pieces, name, colour, offset) {
  for (const { start, stop, thinned, [name]: curve } of pieces) {
    const box = { left: axes.x(start), width: axes.x(stop) - axes.x(start), top: axes.top, height: axes.height };
    const look = thinned ? { opacity: 0.3, thickness: 0.4 } : {};
    new Axes(axes.pen, box, [start, stop], axes.ys).curve(curve, colour, { offset, ...look });
  }
}

/** Write each label at its time, or not at all where another is in the way. One that `stretches` may follow the title. */
function writeAbove(axes, labels, colour) {
  let free = axes.free;
  for (const { time, label, stretches } of labels) {
    const x = Math.max(axes.x(time), stretches ? axes.free : 0);
    if (x >= free && x < axes.right - 6 * label.length) free = x + write(axes.pen, label, x, axes.top - 10, { colour }) + 6;
  }
}

/** Draw the whole recording, with a row for each kind of span, and return its axes. */
function drawOverview(canvas, { seconds, signal, spans, kinds }) {
  canvas.style.height = `${82 + ROW * kinds.length}px`;
  const { pen, width } = surface(canvas);
  const box = { left: Math.min(104, width / 4), top: 6, height: 40 };
  box.width = width - box.left - 2;
  const pieces = signal.view(0, seconds, box.width);
  // One wild moment must not flatten the rest.
  const sorted = sortedValues(pieces.flatMap(({ before }) => [...before.low, ...before.high]));
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)]);
  const ys = limits(sorted.filter((value) => value >= low - 2 * (high - low) && value <= high + 2 * (high - low)));
  const axes = new Axes(pen, box, [0, seconds], ys);
  drawPieces(axes, pieces, "before", COLOURS.pale, 0);
  drawPieces(axes, pieces, "after", COLOURS.after, 0);
  write(pen, "Overview", 0, 26, { bold: true, room: box.left - 6 });
  kinds.forEach((kind, row) => {
    const lane = new Axes(pen, { ...box, top: axes.bottom + 4 + row * ROW, height: ROW - 6 }, axes.xs);
    lane.fill("#f1f3f5", lane.left, lane.top, lane.width, lane.height);
    const colour = { marked: COLOURS.before, kept: COLOURS.before, detail: COLOURS.after }[kind.name] ?? COLOURS.removed;
    lane.shade(spans.filter((span) => span.kind === kind), colour);
    write(pen, kind.label, 0, lane.top + lane.height / 2, { room: box.left - 6 });
  });
  const whole = { ...box, height: 42 + ROW * kinds.length };
  const [unit, size] = seconds >= 7200 ? ["h", 3600] : seconds >= 600 ? ["min", 60] : ["s", 1];
  new Axes(pen, whole, [0, seconds / size]).xTicks(`Time (${unit})`);
  return new Axes(pen, whole, axes.xs);
}

function frameView(frame, axes, [start, stop]) {
  const box = { left: axes.x(start), top: axes.top - 2, width: axes.x(stop) - axes.x(start), height: axes.height + 2 };
  for (const [side, pixels] of Object.entries(box)) frame.style[side] = `${pixels}px`;
}
