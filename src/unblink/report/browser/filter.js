// The display filter, as in cleaning/plot.py. A section is [b0, b1, b2, a1, a2], and a frequency is in cycles a sample.

function highPass(frequency) {
  const warped = Math.tan(Math.PI * frequency);
  return [1 / (1 + warped), -1 / (1 + warped), 0, (warped - 1) / (1 + warped), 0];
}

function notch(frequency, width) {
  const gain = 1 / (1 + Math.tan(Math.PI * width));
  const turn = -2 * gain * Math.cos(2 * Math.PI * frequency);
  return [gain, turn, gain, turn, 2 * gain - 1];
}

function displayFilter(drift, sfreq) {
  const lines = [50, 60, 100, 120].filter((hertz) => hertz < 0.49 * sfreq);
  return [highPass(drift / sfreq), ...lines.map((hertz) => notch(hertz / sfreq, 2 / sfreq))];
}

/** Filter in place, forwards and backwards, so that nothing is delayed. NaN stays NaN. */
function filterBothWays(values, sections) {
  const start = values.find(Number.isFinite);
  if (start === undefined) return;
  for (let i = 0; i < values.length; i++) values[i] -= start;
  for (let pass = 0; pass < 2; pass++) {
    for (const section of sections) runSection(values, section);
    values.reverse();
  }
}

/** The state is first run in on the mirrored start, so that the edge does not ring. */
function runSection(values, [b0, b1, b2, a1, a2]) {
  let first = 0;
  let second = 0;
  let held = 0;
  for (let i = -Math.min(values.length - 1, 4096); i < values.length; i++) {
    const value = values[Math.abs(i)];
    if (!Number.isNaN(value)) held = value;
    const output = b0 * held + first;
    first = b1 * held - a1 * output + second;
    second = b2 * held - a2 * output;
    if (i >= 0 && !Number.isNaN(value)) values[i] = output;
  }
}
