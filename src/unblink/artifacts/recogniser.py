"""Run the network over a recording: resample it, and judge it a stretch at a time. The result is a ``Recognition``."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unblink.artifacts import network, overrules
from unblink.artifacts.bands import FRAME_RATE, HOP, N_BANDS, SFREQ, each_without_drift
from unblink.artifacts.blocks import blocks
from unblink.artifacts.features import Derivations, median_of_rows
from unblink.artifacts.levels import quiet_levels
from unblink.artifacts.network import BLOCK, EVENTS, KINDS, N_OUTPUTS, NO_EEG, PRESENCE, SHARES
from unblink.artifacts.recognition import CERTAIN, Bytes, ChannelOutputs, Recognition
from unblink.artifacts.tuning import RECOGNISER
from unblink.artifacts.wiener import UsualPower
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.resampling import Resampler
from unblink.maths.runs import find_runs, mask_of
from unblink.maths.threads import each, row_blocks

BATCH_FRAMES = 8192  # channels x frames that are judged at once, so that the layers stay in the processor's cache
BRAIN = KINDS.index("brain")
MIN_POWER = 1e-9  # in the network's unit


class _Stretch(NamedTuple):
    """The frames that the network is shown at once, and the indices among them of those whose verdict is kept."""

    shown: Indices
    kept: Indices


class _Verdict(NamedTuple):
    """What the network made of one stretch."""

    outputs: Bytes  # channels x outputs x frames
    brain_power: Array  # channels x bands x seconds
    levels: Array  # each channel's quiet level
    ocular_share: Array  # for each frame


def recognise(
    eeg: Array, usable: Mask, sfreq: float, positions: Array, *, cautious: bool = False, levels: Array | None = None
) -> Recognition:
    """Recognise channels x samples. ``positions`` are head coordinates, NaN where unknown.

    ``levels`` are those of another recording of the person, and serve if this one is too short to have its own.
    """
    resampler = Resampler(eeg.shape[1], sfreq, SFREQ)
    signals, known = _cut_into_frames(eeg, usable, resampler)
    n_channels, n_frames, _ = signals.shape
    has_own_levels = known.any(0).sum() >= RECOGNISER.min_level_seconds * SFREQ
    borrowed_levels = None if has_own_levels else levels

    # A frame that is not judged is all brain.
    outputs = np.zeros((n_channels, N_OUTPUTS, n_frames), np.uint8)
    _shares_in(outputs)[:, BRAIN] = CERTAIN
    brain_power = np.zeros((n_channels, N_BANDS, n_frames // FRAME_RATE + 1), np.float32)
    ocular_share = np.ones(n_frames)
    for shown, kept in _stretches(known):
        verdict = _judge(signals.take(shown, 1), known.take(shown, 1), positions, borrowed_levels)
        frames = shown[kept]
        _copy_frames(verdict.outputs, kept, outputs, frames)
        brain_power[..., frames // FRAME_RATE] = verdict.brain_power[..., kept // FRAME_RATE]
        ocular_share[frames] = verdict.ocular_share[kept]

    centres = np.arange(n_frames) * HOP + (HOP - 1) / 2
    times = centres * resampler.step / sfreq
    channels = tuple(
        map(ChannelOutputs, _shares_in(outputs), outputs[:, PRESENCE], outputs[:, EVENTS], outputs[:, NO_EEG])
    )
    recognition = Recognition(times, cautious, verdict.levels.copy(), channels, brain_power)
    return overrules.spare_non_ocular_frames(recognition, ocular_share)


def _cut_into_frames(eeg: Array, usable: Mask, resampler: Resampler) -> tuple[Array, Mask]:
    """Return channels x frames x samples at the network's rate and without drift, and which of them are usable."""
    n_frames = -(-resampler.working_length // HOP)
    signals = np.zeros((len(eeg), n_frames * HOP), np.float32)
    known = np.zeros(signals.shape, bool)

    def resample(rows: slice) -> None:
        resampled = resampler.down(eeg[rows].astype(np.float32))
        seen = resampler.down_mask(usable[rows])
        known[rows, : resampler.working_length] = seen
        signals[rows, : resampler.working_length] = each_without_drift(resampled, seen, SFREQ)

    each(resample, row_blocks(eeg.shape))
    shape = (len(eeg), n_frames, HOP)
    return signals.reshape(shape), known.reshape(shape)


def _stretches(known: Mask) -> Iterator[_Stretch]:
    """Yield overlapping stretches that cover the recording, without the insides of its holes."""
    edge = RECOGNISER.hole_edge_frames
    is_empty = ~np.logical_or.reduce(known, (0, 2))
    insides = find_runs(is_empty, shortest=2 * edge + 1) + np.array([edge, -edge])
    frames = np.flatnonzero(~mask_of(insides, len(is_empty)))

    overlap = RECOGNISER.overlap_seconds * FRAME_RATE
    n_stretches = -(-len(frames) // (RECOGNISER.stretch_seconds * FRAME_RATE))
    for own in np.array_split(np.arange(len(frames)), n_stretches):
        start = max(own[0] - overlap, 0)
        stop = own[-1] + 1 + overlap
        yield _Stretch(frames[start:stop], own - start)


def _copy_frames(source: Bytes, source_frames: Indices, target: Bytes, target_frames: Indices) -> None:
    """Copy consecutive frames of the source by slices, which is many times faster than by a list of frames."""
    breaks = np.flatnonzero(np.diff(target_frames) > 1) + 1
    for taken, placed in zip(np.split(source_frames, breaks), np.split(target_frames, breaks), strict=True):
        target[..., placed[0] : placed[-1] + 1] = source[..., taken[0] : taken[-1] + 1]


def _judge(signals: Array, known: Mask, positions: Array, levels: Array | None) -> _Verdict:
    """Run the network on channels x frames x samples. Without ``levels``, the stretch's own are taken."""
    n_channels = len(signals)
    to_whole_blocks = ((0, 0), (0, -signals.shape[1] % BLOCK), (0, 0))
    signals = np.pad(signals, to_whole_blocks)
    known = np.pad(known, to_whole_blocks)
    n_frames = signals.shape[1]
    eeg = signals.reshape(n_channels, -1)
    usable = known.reshape(n_channels, -1)
    local_levels = quiet_levels(eeg, usable) if levels is None else np.repeat(levels[:, None], n_frames, axis=1)
    levels = median_of_rows(local_levels.T)
    derivations = Derivations(eeg, usable, positions, levels)
    median_level = median_of_rows(local_levels[derivations.is_present])
    outputs = np.empty((n_channels, N_OUTPUTS, n_frames), np.uint8)
    brain_power = np.empty((n_channels, N_BANDS, n_frames // FRAME_RATE), np.float32)
    times = np.arange(n_frames) / FRAME_RATE
    (block,) = blocks(np.array([0, eeg.shape[1]]), SFREQ, times, lookahead=RECOGNISER.overlap_seconds)

    def judge_batch(rows: Indices) -> None:
        features, power = derivations.features(rows.tolist(), local_levels[rows], median_level)
        probabilities = network.probabilities(network.logits(features, network.shipped_weights()))
        seen = np.logical_or.reduce(known[rows, None], -1)
        probabilities[:, SHARES.stop :] *= seen
        outputs[rows] = CERTAIN * probabilities + 0.5  # rounded

        brain_share = _shares_in(probabilities)[:, BRAIN]
        usual = UsualPower(MIN_POWER).learn(block, power, brain_share, seen)[..., ::FRAME_RATE]
        if n_channels == 1:
            usual = overrules.spare_steady_fast_activity(usual, power, seen[0, 0])
        brain_power[rows] = usual * derivations.unit**2

    derivations.prepare()
    n_batches = min(n_channels, n_channels * n_frames // BATCH_FRAMES + 1)
    each(judge_batch, np.array_split(np.arange(n_channels), n_batches))
    return _Verdict(outputs, brain_power, levels, overrules.ocular_power_share(derivations, n_frames))


def _shares_in(outputs: Array | Bytes) -> np.ndarray:
    """Return a view of channels x outputs x frames, as channels x kinds x bands x frames."""
    return outputs[:, SHARES].reshape(len(outputs), len(KINDS), N_BANDS, -1)
