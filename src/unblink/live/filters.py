"""The Wiener estimates of ``artifacts.wiener`` and ``artifacts.muscle``, for the samples that one hop settles.

Below 16 Hz the octave bands are filtered with no delay, from the past, the little future that has arrived, and a decay
in place of the rest. Above, muscle and an electrode's hiss go by the Gaussian model of the spectrogram. What ``clean``
averages over the half minute around a moment is here a running mean.
"""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from unblink.artifacts import muscle, wiener
from unblink.artifacts.bands import EDGES, N_BANDS, REACH, octaves, smoothed
from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.electrodes import Predictor
from unblink.artifacts.network import FAST, KINDS
from unblink.artifacts.recognition import ANY_SLOW, EYES, SLOW, soft_gate, widened_gate
from unblink.artifacts.tuning import ELECTRODES, GATE, MUSCLE, RECOGNISER, WIENER
from unblink.live.electrodes import StreamElectrodes
from unblink.live.intake import FRAME, PAST, Intake, Schedule
from unblink.live.recognition import FRAMES, StreamRecognition
from unblink.maths.arrays import Array, Indices, Mask

WARM_UP = samples(5)  # from a stream's start, in which the recogniser has little context
DECAY_SECONDS = 0.15  # in which the signal is taken to return to its mean, after the present
REACH_FRAMES = 5  # each way from the settled samples that the gate and the powers reach
LEARNING_SECONDS = 0.5  # between the moments that the running means take in
MUSCLE_WINDOWS = 8  # from which the muscle's spectrum is learned
MIN_NOISE_POWER_RATIO = 4.0  # to the median channel, for an electrode to be noisy
BURST_HOLD_FRAMES = 12  # for which a sure burst counts as going on; the gains fall by themselves after it
LOOKAHEAD_SECONDS = 0.19  # of a window, which lie beyond the settled samples, if the delay allows
# The excess over the margin, below which every gain is negligible.
MIN_EXCESS_RATIO = (1 / WIENER.min_gain - 1) ** (-1 / WIENER.margin_steepness)
FOCAL, SLOW_ROWS = KINDS.index("focal"), np.array([KINDS.index(kind) for kind in SLOW])


class Repair(NamedTuple):
    """How a faulty electrode is predicted, and the share of what is not that may go."""

    predictor: Predictor
    gate: float


class _Suspects(NamedTuple):
    """The channels with a slow artifact. Of a predicted one, only what the others cannot predict is judged."""

    rows: Indices
    kinds: Indices  # among SLOW; they are pooled, and go under the name of the one that prevails
    bands: Array  # rows x bands x samples
    power: Array  # rows x bands x frames
    usual: Array  # the brain's power in those
    excess: Array  # of each row's power over that, at its highest
    is_predicted: Mask
    predictors: list[Predictor]  # of those


class RunningMean:
    """A weighted mean that forgets over ``seconds``. ``prior`` is the weight of a zero that is never forgotten."""

    def __init__(self, interval: float, seconds: float, prior: float = 1e-30) -> None:
        self._rate, self._prior = interval / seconds, prior
        self._sums: Array | float = 0.0
        self._weights: Array | float = 0.0

    def add(self, values: Array, weights: Array) -> Array:
        """Return the mean with these values in it."""
        self._sums = self._sums + self._rate * (weights * values - self._sums)
        self._weights = self._weights + self._rate * (weights - self._weights)
        return np.asarray(self._sums / (self._weights + self._prior))


def _most_brain_power(usual: Array) -> Array:
    """Return the most that the brain can give a noisy electrode, by channels x frequencies of ``usual`` power.

    One that is never calm has only noise to learn from, and would keep a share of that.
    """
    heard = usual[usual[:, -1] > 0]
    return MIN_NOISE_POWER_RATIO * np.median(heard, 0) + 1e-37 if len(heard) else np.full(usual.shape[1], np.inf)


class SlowFilter:
    """The eyes' leftovers, movement and electrode noise below 16 Hz, on the grid."""

    def __init__(self, positions: Array, schedule: Schedule, kinds: Collection[str], *, cautious: bool) -> None:
        channels, settled = len(positions), schedule.settled
        self.gains: Array = np.zeros((channels, FAST))  # by which the last hop took each band
        self.repairs: dict[int, Repair] = {}  # the channels in which it left what the others predict
        self.usual: Array = np.ones((channels, FAST))  # the brain's power in each
        self._schedule, self._cautious = schedule, cautious
        self._asked = np.array([kind in kinds for kind in SLOW])
        self._margins = np.array([wiener.channel_margins(channels, after_ica=False)[kind] for kind in SLOW])
        self._gain_exponent = WIENER.one_channel_gain_exponent if channels == 1 else 1.0
        self._frames = frames = slice(
            settled.start // FRAME - REACH_FRAMES, min(settled.stop // FRAME + REACH_FRAMES, FRAMES)
        )
        self._middle = FRAMES + schedule.frame - frames.start
        shown, count = slice(frames.start * FRAME, max(frames.stop * FRAME, settled.stop)), frames.stop - frames.start
        # Everything from the window to the bands is linear, and so is one matrix.
        ahead = np.outer(np.eye(PAST)[-1], np.exp(-np.arange(1, RATE) / samples(DECAY_SECONDS)))
        bands = np.stack(list(octaves(np.hstack([np.eye(PAST), ahead]), RATE))[:FAST], 1)
        self._split = np.ascontiguousarray(bands[..., shown]).reshape(PAST, -1)
        in_frames = np.repeat(np.eye(count), FRAME, axis=0) / FRAME
        in_frames = np.pad(in_frames, ((0, shown.stop - shown.start - len(in_frames)), (0, 0)))
        self._smooth = np.array([smoothed(in_frames, reach) for reach in REACH[:FAST]], np.float32)
        self._settled = slice(settled.start - shown.start, settled.stop - shown.start)
        centres, places = (np.arange(count) + 0.42) * FRAME, np.arange(self._settled.start, self._settled.stop)
        self._between = np.array([np.interp(places, centres, row) for row in np.eye(count)], np.float32)
        self._typical, self._mean = (RunningMean(LEARNING_SECONDS, RECOGNISER.context_seconds) for _ in range(2))
        self._recurring = RunningMean(LEARNING_SECONDS, WIENER.context_seconds, WIENER.prior_context_share)
        self._now, self._recurrence = 0, np.ones(channels)
        self._least = 0.0  # usual power that an excess is judged by; on a cap, that of the median channel
        self._electrodes = StreamElectrodes(positions) if channels > HEADSET and "focal" in kinds else None

    def estimate(self, window: Array, known: Mask, recognition: StreamRecognition) -> Array | None:
        """Return channels x settled samples of artifact in a window that the blinks are out of, or None for none."""
        self._now += self._schedule.hop
        learns = self._now % samples(LEARNING_SECONDS) == 0 or self._now < RATE
        presence = recognition.presence[..., self._frames]
        self.gains, self.repairs = np.zeros(self.gains.shape), {}
        if self._electrodes:
            self._electrodes.take(window, known, self._now)
        rows = (presence[:, ANY_SLOW].max(1) > GATE.ramp[0]).nonzero()[0]
        if not learns and not len(rows):
            return None

        shares = recognition.shares[:, :, :FAST, self._frames]
        bands = (window.astype(np.float32) @ self._split).reshape(len(window), FAST, -1)
        power = self._power(bands)
        log_excess, weights = np.zeros((2, len(window)))
        if learns:
            is_known = known[:, self._schedule.frame * FRAME]
            self._follow(power[..., self._middle], shares[:, -1, :, self._middle], is_known)
        if not len(rows):
            self._follow_recurrence(log_excess, weights)
            return None

        suspects = self._suspects(rows, bands, power, presence)
        # A movement goes only by its own excess, or the calm between many of them would go too.
        recurrence = np.where(suspects.kinds == SLOW.index("movement"), 1, self._recurrence[rows])
        excess_over_margin = suspects.excess * recurrence / self._margins[suspects.kinds]
        if not learns and excess_over_margin.max() < MIN_EXCESS_RATIO:
            return None
        opened = self._gate(suspects, presence)
        share = shares[rows[:, None], SLOW_ROWS].sum(1) * opened[:, None]
        share[suspects.is_predicted] = opened[suspects.is_predicted, None]
        if learns:
            log_excess[rows] = np.log(suspects.excess.clip(*WIENER.artifact_excess_range))
            weights[rows] = share[:, 1:, self._middle].mean(1) ** 2
            self._follow_recurrence(log_excess, weights)
        return self._artifact(suspects, share, excess_over_margin)

    def _suspects(self, rows: Indices, bands: Array, power: Array, presence: Array) -> _Suspects:
        kinds = np.square(presence[rows[:, None], SLOW_ROWS]).sum(2).argmax(1)
        own, power = bands[rows], power[rows]
        usual = self.usual[rows, :, None].repeat(power.shape[2], 2)
        least = np.full((len(rows), 1), self._least + 1e-37)

        predictors = {}
        if (is_focal := kinds == SLOW.index("focal")).any():
            usual[is_focal] = np.minimum(usual[is_focal], _most_brain_power(self.usual)[:, None])
            if self._electrodes:
                is_faulty = presence[:, FOCAL].max(1) > GATE.ramp[0]
                predictors = self._electrodes.predictors(rows[is_focal].tolist(), is_faulty)
        is_predicted = np.zeros(len(rows), bool)
        for row, predictor in predictors.items():
            index = rows.searchsorted(row)
            residual, brain = predictor.split(bands, row)
            own[index], is_predicted[index] = residual, True
            power[index], usual[index] = self._power(np.array([residual, brain]))
            least[index] *= ELECTRODES.unpredictable_share

        excesses = power[:, 1:].sum(1) / np.maximum(usual[:, 1:].sum(1), least)
        excess = excesses[:, 1 : self._middle + REACH_FRAMES].max(1) + 1e-9
        in_order = [predictors[row] for row in sorted(predictors)]
        return _Suspects(rows, kinds, own, power, usual, excess, is_predicted, in_order)

    def _artifact(self, suspects: _Suspects, share: Array, excess_over_margin: Array) -> Array | None:
        """Return the Wiener estimate in the settled samples, and note its ``gains`` and ``repairs``."""
        rows, power = suspects.rows, suspects.power
        usual_share = suspects.usual / power
        gains = wiener.wiener_gains(share, usual_share, excess_over_margin[:, None, None], self._gain_exponent)
        # To start or stop taking a drift would make a step, so it goes only under a wave that is larger.
        gains[:, 0] *= (1 - power[:, 0] / power.sum(1)) ** 2
        if not gains.any():
            return None
        self.gains[rows] = gains[..., self._middle]
        artifact = np.zeros((len(self.gains), self._between.shape[1]))
        artifact[rows] = (suspects.bands[..., self._settled] * (gains @ self._between)).sum(1)

        for index, predictor in zip(suspects.is_predicted.nonzero()[0], suspects.predictors, strict=True):
            gate = wiener.wiener_gains(share[index, 0, self._middle], np.zeros(()), excess_over_margin[index], 1)
            self.repairs[int(rows[index])] = Repair(predictor, float(gate))
            # What its predictors lose would otherwise come back in the prediction.
            artifact[rows[index]] += gate * predictor.weights @ artifact[predictor.channels]
        return artifact

    def kept(self) -> Array | float:
        """Return each channel's share of the brain signal that the last hop left."""
        if not np.count_nonzero(self.gains):
            return 1.0
        lost = np.vecdot(self.gains[:, 1:], self.usual[:, 1:]) / (self.usual[:, 1:].sum(1) + 1e-60)
        lost[list(self.repairs)] = 0
        return np.asarray(1 - lost)

    @property
    def _trust(self) -> float:
        """In the recogniser, which cannot tell a first discharge from a movement, nor flutter from a rhythm."""
        return min(self._now / WARM_UP, 1) ** 4

    def _gate(self, suspects: _Suspects, presence: Array) -> Array:
        """Return how far rows x frames are open. A stream starts cautious, unless other electrodes show the brain."""
        probability = presence[suspects.rows, ANY_SLOW]
        if len(presence) == 1:  # nothing else speaks for the brain, so the recogniser must be sure of the source too
            kinds = SLOW_ROWS[: len(EYES)] if suspects.kinds[0] < len(EYES) else SLOW_ROWS[suspects.kinds]
            probability = np.minimum(probability, presence[:, kinds].sum(1))
        opened = widened_gate(probability, cautious=self._cautious)
        if self._trust < 1:
            trust = np.where(suspects.is_predicted, 1, self._trust)[:, None]
            opened = trust * opened + (1 - trust) * widened_gate(probability, cautious=True)
        return np.asarray(opened * self._asked[suspects.kinds, None])

    def _power(self, bands: Array) -> Array:
        return np.asarray((np.square(bands).swapaxes(0, 1) @ self._smooth).swapaxes(0, 1) + 1e-37)

    def _follow_recurrence(self, log_excess: Array, weights: Array) -> None:
        """Where artifacts are usually left over, the excess of each is raised by their usual one."""
        self._recurrence = np.exp(WIENER.recurrence_exponent * np.maximum(self._recurring.add(log_excess, weights), 0))

    def _follow(self, power: Array, brain: Array, known: Mask) -> None:
        """Keep the brain's usual power, which is best known where ``brain``, its share, is large."""
        weights = (brain**RECOGNISER.brain_share_exponent + 1e-6) * known[:, None] * self._trust
        power = brain * power.astype(float) + 1e-37
        typical = np.exp(self._typical.add(np.log(power), weights))
        self.usual = self._mean.add(np.minimum(power, RECOGNISER.max_power_ratio * typical), weights)
        if len(power) > HEADSET:
            self._least = float(np.median(self.usual[:, 1:].sum(1)))


class FastFilter:
    """Muscle and an electrode's hiss, at the stream's rate.

    It works on the steps, whose spectrum is nearly flat. Line noise is part of the usual spectrum, and so stays.
    """

    def __init__(self, channels: int, schedule: Schedule, kinds: Collection[str], *, cautious: bool) -> None:
        sfreq, longest = schedule.sfreq, int(schedule.seconds * schedule.sfreq) + 1
        self._frame, self._cautious = schedule.frame, cautious
        self._sure = GATE.cautious_ramp[cautious]
        self._kinds = [KINDS.index(kind) for kind in ("muscle", "focal", "movement") if kind in kinds]
        self._size = size = MUSCLE.hops_per_window * round(MUSCLE.hop_seconds * sfreq)
        self._ahead = ahead = max(0, min(round(LOOKAHEAD_SECONDS * sfreq), schedule.lag + 1 - longest))
        rise, fall = (
            np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(count, 1)) for count in (size - ahead - longest, ahead)
        )
        self._window = np.concatenate([rise, np.ones(longest), fall[::-1]])
        hertz = fft.rfftfreq(size, 1 / sfreq)
        self._band, self._judged = np.searchsorted(EDGES, hertz), hertz > MUSCLE.min_hz
        self._same_band = np.equal.outer(self._band, self._band) * 1.0
        below = [0 * hertz, *(1 / (1 + (hertz / edge) ** 6) for edge in EDGES[:FAST])]
        self._slow_bands = np.array([upper - lower for lower, upper in pairwise(below)])
        # Undoes the differencing. What lies below muscle's band is left to the other estimates.
        self._integrate = (1 - 1 / (1 + (hertz / (MUSCLE.min_hz + 2)) ** 12)) / (
            1 - np.exp(-2j * np.pi * hertz / sfreq) + 1e-12
        )
        self._brain = RunningMean(LEARNING_SECONDS, 2 * RECOGNISER.context_seconds)
        self._powers, self._gates = (
            np.zeros((channels, MUSCLE_WINDOWS, len(hertz))),
            np.zeros((channels, MUSCLE_WINDOWS)),
        )
        self._windows, self._every = 0, round(LEARNING_SECONDS / schedule.seconds)
        self._usual: Array = np.zeros((channels, len(hertz)))

    def estimate(
        self, intake: Intake, behind: int, count: int, recognition: StreamRecognition, slow: SlowFilter
    ) -> Array | None:
        """Return channels x ``count`` samples of artifact, which end ``behind`` the present, or None for none."""
        self._windows += 1
        slot, near = self._windows % MUSCLE_WINDOWS, slice(self._frame - 3, min(self._frame + 4, 0) or None)
        learns = self._windows % self._every == 0
        presence = recognition.presence[:, -1, self._frame - BURST_HOLD_FRAMES : near.stop]
        probability = np.maximum(presence[:, BURST_HOLD_FRAMES - 3 :].max(1), presence.max(1) > self._sure)
        self._gates[:, slot], rows = 0, (probability > GATE.ramp[0]).nonzero()[0]
        if not self._kinds or not (learns or len(rows) or slow.repairs):
            return None
        stop = intake.steps.shape[1] - behind + self._ahead
        spectra = fft.rfft(intake.steps[:, stop - self._size : stop] * self._window)
        self._powers[:, slot] = power = spectra.real**2 + spectra.imag**2
        shares = recognition.shares[..., near].mean(-1)
        if learns:
            calm = (shares[:, -1, FAST:].sum(1) / (N_BANDS - FAST)) ** MUSCLE.calm_exponent + 1e-12
            known = intake.known[:, stop - self._size : stop].all(1) & ~recognition.is_off
            self._usual = self._brain.add(smoothed(power, 1) * shares[:, -1, self._band], (calm * known)[:, None])

        noise = np.zeros_like(spectra)
        if len(rows := rows[self._usual[rows, -1] > 0]):
            noise[rows] = spectra[rows] * self._muscle_gains(rows, shares, probability, slot)
        for row, (predictor, gate) in slow.repairs.items():
            residual, brain = predictor.split(spectra, row)
            residual_power, brain_power = np.abs([residual, brain]) ** 2 @ self._same_band
            gains = gate * np.maximum(1 - brain_power / (residual_power + 1e-60), 0)
            noise[row] += gains * (residual - noise[row])
        if not len(rows := np.flatnonzero(noise.any(1))):
            return None
        left = (1 - slow.gains[rows] @ self._slow_bands) * self._integrate
        artifact, end = np.zeros((len(power), count)), self._size - self._ahead
        artifact[rows] = fft.irfft(noise[rows] * left, self._size)[:, end - count : end]
        return artifact

    def _muscle_gains(self, rows: Indices, shares: Array, probability: Array, slot: int) -> Array:
        """Return rows x frequencies for the latest window, which is at ``slot``."""
        power = self._powers[:, slot]
        fast = shares[rows, :, FAST:].mean(2)
        if len(power) > HEADSET:  # an electrode that is hardly louder than most is not noisy
            loudness = power[:, self._judged].sum(1)
            fast[:, FOCAL] *= loudness[rows] > MIN_NOISE_POWER_RATIO * np.median(loudness)
        noise_gate = np.interp(fast[:, self._kinds].sum(1), GATE.fast_noise_ramp, (0, 1))
        self._gates[rows, slot] = noise_gate * soft_gate(probability[rows], cautious=self._cautious)
        brain = self._usual[rows] + 1e-12 * self._usual[rows].max(1, keepdims=True)
        if (is_faulty := fast[:, :-1].argmax(1) == FOCAL).any():
            brain[is_faulty] = np.minimum(brain[is_faulty], _most_brain_power(self._usual))
        excess = self._powers[rows] / brain[:, None]
        gains = muscle.muscle_gains(excess, brain, self._gates[rows], self._judged)[:, slot]
        return np.asarray(gains * (gains[:, self._judged].mean(1, keepdims=True) > MUSCLE.min_mean_gain))
