"""Each condition's mean response, which is brain signal.

A heartbeat, an electrode's noise or a movement is not locked to a stimulus. So the mean responses are set aside while
those are estimated, as Gratton and others (1983) do for the regression on an EOG. The eyes can be locked to a
stimulus, so blinks and glances go first, and a recognised saccade informs no mean.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from unblink.artifacts.bands import each_without_drift
from unblink.artifacts.heart import recognised_beats
from unblink.artifacts.recognition import Recognition
from unblink.artifacts.tuning import HEART, RESPONSES
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.deconvolution import Deconvolution, Train
from unblink.maths.parts import Part, on_one_channel
from unblink.maths.resampling import Resampler
from unblink.maths.threads import each, row_blocks

# Markers that other programs set at artifacts.
ARTIFACT_MARKER = re.compile(
    r"blink|saccade|art[ie]fact|heart.?beat|^(removed|kept)_|(?<![a-z])(qrs|r.?peak|r.?wave|e[cko]g)(?![a-z])",
    re.IGNORECASE,
)


def stimuli(events: Mapping[str, Indices], recognition: Recognition, seconds: float, sfreq: float) -> list[Indices]:
    """Return the onsets of each condition that can have a mean response.

    The rarer ones are pooled, since the means of many would hold much of whatever else is in the recording.
    """
    onsets = [np.unique(some) for name, some in sorted(events.items()) if not ARTIFACT_MARKER.search(name)]
    onsets = [some for some in onsets if not _are_heartbeats(some / sfreq, recognition, seconds)]
    onsets.sort(key=len, reverse=True)

    first, last = RESPONSES.window_seconds
    n_affordable = int(RESPONSES.max_modelled_share * seconds / (last - first))
    n_frequent = sum(len(some) >= RESPONSES.min_trials for some in onsets)
    n_own = min(n_frequent, n_affordable, RESPONSES.max_conditions)
    pooled = np.unique(np.concatenate([np.zeros(0, int), *onsets[n_own:]]))
    return onsets[:n_own] + [pooled] * (len(pooled) >= RESPONSES.min_trials)


def _are_heartbeats(times: Array, recognition: Recognition, seconds: float) -> bool:
    """Tell whether markers follow a recognised pulse, at a pace that wanders as a heart's does and no program's."""
    intervals = np.diff(times)
    if len(times) < HEART.min_rate_hz * seconds or len(times) < HEART.min_beats:
        return False
    deviations = intervals - np.median(intervals)
    if np.sign(deviations[1:]) @ np.sign(deviations[:-1]) < RESPONSES.min_pace_persistence * len(intervals):
        return False
    channels = range(len(recognition.outputs))
    beats, evidence = max(
        (recognised_beats(recognition.beats(row), recognition.times, seconds) for row in channels),
        key=lambda found: found[1],
    )
    if evidence < HEART.min_evidence:
        return False
    places = np.searchsorted(times, beats).clip(1, len(times) - 1)
    distances = np.minimum(np.abs(beats - times[places]), np.abs(beats - times[places - 1]))
    return bool(np.median(distances) < RESPONSES.max_beat_distance_seconds)


def trains_of(conditions: list[Array], rate: float) -> list[Train]:
    """Return a train for each condition's onsets, which are samples at this rate."""
    first, last = (round(seconds * rate) for seconds in RESPONSES.window_seconds)
    return [Train(onsets, np.ones(len(onsets)), range(first, last)) for onsets in conditions]


def faded(kernels: Array, rate: float) -> Array:
    """Return kernels that start and end at zero, so that laying them makes no step."""
    places = np.arange(kernels.shape[-1])
    from_end = np.minimum(places, places[::-1]) / (RESPONSES.fade_seconds * rate)
    return np.asarray(kernels * np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2)


@dataclass(frozen=True)
class MeanResponses:
    """Each condition's train of events, and its kernels as channels x lags, at the ``resampler``'s working rate."""

    resampler: Resampler
    trains: list[Train]
    kernels: list[Array]

    @classmethod
    def fit(
        cls,
        eeg: Array,
        usable: Mask,
        sfreq: float,
        conditions: Sequence[Indices],
        recognition: Recognition,
    ) -> Self:
        resampler = Resampler(eeg.shape[1], sfreq, RESPONSES.rate_hz)
        rate = sfreq / resampler.step
        times = np.arange(resampler.working_length) / rate
        trains = trains_of([onsets / resampler.step for onsets in conditions], rate)
        regression = Deconvolution(trains, len(times), rate)

        def kernels_of(rows: slice) -> list[Array]:
            channels = range(len(eeg))[rows]
            resampled = resampler.down(eeg[rows].astype(np.float32))
            known = resampler.down_mask(usable[rows])
            signals = each_without_drift(resampled, known, rate)
            in_saccade = [recognition.widened_gate(recognition.presence(channel, "saccade")) for channel in channels]
            trust = np.array([1 - recognition.at(gate, times) for gate in in_saccade]) * known
            return regression.kernels(signals, trust)

        by_block = each(kernels_of, row_blocks(eeg.shape))
        return cls(resampler, trains, [faded(np.vstack(blocks), rate) for blocks in zip(*by_block, strict=True)])

    def within(self, constraints: Sequence[Array]) -> Self:
        """Return the means with nothing in these orthonormal combinations of the channels."""
        kernels = self.kernels
        for constraint in constraints:
            kernels = [one - np.outer(constraint, constraint @ one) for one in kernels]
        return replace(self, kernels=kernels)

    def parts(self) -> Iterator[Part]:
        """Yield for each channel the sum of the mean responses, each laid at its onsets."""
        n_channels = len(self.kernels[0])
        designs = [train.design(self.resampler.working_length) for train in self.trains]
        for rows in row_blocks((n_channels, self.resampler.length)):
            laid = np.sum([design @ one[rows].T for design, one in zip(designs, self.kernels, strict=True)], axis=0)
            for channel, time_course in enumerate(self.resampler.up(np.ascontiguousarray(laid.T)), rows.start):
                yield on_one_channel("brain", channel, n_channels, time_course)
