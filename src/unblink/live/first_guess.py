"""Guess a stream's amplifier before any of its blinks is known."""

import numpy as np

from unblink.blinks.amplifier import DESIGNS, Amplifier
from unblink.blinks.background import Background
from unblink.blinks.grid import FRAME, FRAME_TIMES, RATE, cut_frames, samples
from unblink.blinks.identify import MISFIT, MOST_EVENTS
from unblink.blinks.lids import QUICK_WIDTH, width
from unblink.blinks.prior import Prior
from unblink.live import lookalikes
from unblink.maths.arrays import Array, Mask
from unblink.maths.runs import moving_mean
from unblink.maths.smoothing import band, moving_median, peaks

SEARCH = np.arange(-samples(0.4), samples(0.2), 2)  # where a blink's anchor may lie, seen from its loudest moment
STRIKING = 6.0  # times the nearby power


def guess_amplifier(signal: Array, usable: Mask, background: Background, prior: Prior) -> Amplifier:
    """Return the design and polarity under which the most striking events look most like blinks."""
    white = background.process.whiten(signal - background.baseline)
    power = moving_mean(band(white, 3, 9, rate=RATE) ** 2, samples(0.15))
    contrast = power / np.maximum(moving_median(power, usable, samples(2)), 0.25)
    # Muscle is louder above that band than in it, and slow waves below.
    contrast *= usable & (power > moving_mean(white**2, samples(0.15)) / 5)
    events = peaks(contrast, samples(1), 0)
    events = events[np.argsort(-contrast[events])[:MOST_EVENTS]]
    events = events[contrast[events] >= contrast[events].max(initial=0).clip(max=STRIKING)]
    energy = (cut_frames(white, events)[:, np.abs(FRAME_TIMES) < 1] ** 2).sum(1)
    weighed = background.process.weigh(signal - background.baseline)
    frames = cut_frames(weighed, events[:, None] + SEARCH).reshape(-1, FRAME).astype(np.float32)

    def scores(atoms: Array) -> Array:
        """Return ... x atoms x events x shifts."""
        atoms = (atoms / np.linalg.norm(background.whiten_frames(atoms), axis=-1, keepdims=True)).astype(np.float32)
        return np.asarray((atoms.reshape(-1, FRAME) @ frames.T).reshape(*atoms.shape[:-1], len(events), len(SEARCH)))

    plain = Amplifier.of(DESIGNS[0], 1)
    quick = prior.means[width(prior.means) < QUICK_WIDTH] @ plain.matrix
    shapes = np.fft.rfft(np.concatenate([quick, lookalikes.steps(plain)]))
    filtered = scores(np.fft.irfft(np.array([design.gain(FRAME) for design in DESIGNS])[:, None] * shapes))
    brain = np.abs(scores(np.concatenate([lookalikes.spikes(plain), lookalikes.slow_waves()]))).max((0, 2))
    others = 0.95 * np.maximum(np.abs(filtered[:, len(quick) :]).max((1, 3)), brain)
    best = np.maximum([(sign * filtered[:, : len(quick)]).max((1, 3)) for sign in (1, -1)], others)
    merits = -np.log(1 + MISFIT - np.minimum(best**2 / energy, 1)).sum(-1)
    downward, design = np.unravel_index(merits.argmax(), merits.shape)
    return Amplifier.of(DESIGNS[design], -1 if downward else 1)
