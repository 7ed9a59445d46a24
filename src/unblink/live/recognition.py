"""Run the causal recogniser on a stream, and keep its verdict on the last seconds."""

from functools import cache

import numpy as np

from unblink.artifacts import causal
from unblink.artifacts.bands import FRAME_RATE, HOP, N_BANDS, SFREQ
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.features import N_FEATURES, Derivations, faintness
from unblink.artifacts.levels import WINDOW
from unblink.artifacts.network import EVENTS, KINDS, N_OUTPUTS, NO_EEG, PRESENCE, SHARES, probabilities, shipped_weights
from unblink.artifacts.recognition import ANY_FAST, ANY_SLOW, CERTAIN, SLOW_ROWS, ChannelOutputs, soft_gate
from unblink.artifacts.spikes import find_spikes, sharpest_peak
from unblink.artifacts.tuning import GATE, NO_EEG_SEARCH
from unblink.live.intake import FRAME, PAST, Schedule, shift_in
from unblink.maths.arrays import Array, Mask

FRAMES = PAST // FRAME  # for which the verdict is kept
WARM_UP_FRAMES, WARM_UP_EXPONENT = 5 * FRAME_RATE, 4  # over which the trust in the network grows, and how late
BURST_HOLD_FRAMES = 10  # for which a sure burst counts as going on
MIN_SURE_PROBABILITY = 0.8  # of a blink, from which a sharp peak is one
SPIKE_EXTENT_FRAMES = (10, 13)  # before and after a spike
INSIDE = np.pad(np.ones(PAST - 2, bool), 1)  # a search for spikes needs ends that are unknown
MUSCLE = KINDS.index("muscle")
MAX_ABSENT_FRAMES = causal.LOOKAHEAD  # without a sample, after which a channel is left out of the derivations
OFF_FRAMES, ON_FRAMES = 12, 6  # over which a channel must lack EEG to be off, and have it to be on again
FORGOTTEN_HALF_SECONDS = 6  # before a channel was called off, which leave its level too
DERIVATIONS_FROM, DERIVATIONS_EVERY = 12 * SFREQ, 4 * FRAME_RATE  # samples, and frames


@cache
def _leak(count: int) -> Array:
    """Return the matrix from the last sample and ``count`` steps to the samples that follow, through the high-pass."""
    return np.triu(causal.LEAK ** (np.arange(count + 1) - np.arange(count + 1)[:, None]))[:, 1:]


class StreamRecognition:
    """``shares``, ``presence``, ``events`` and ``no_eeg`` are the network's outputs, for the last ``FRAMES``."""

    def __init__(self, positions: Array, schedule: Schedule, *, cautious: bool) -> None:
        channels = len(positions)
        self._cautious = cautious
        self._context_frames = 0
        self.levels: Array = np.zeros(channels, np.float32)  # of quiet EEG
        self.is_off: Mask = np.zeros(channels, bool)  # the channel holds no EEG
        self._faintness: Array = np.zeros(channels)
        self._positions, self._frames = positions, 0
        self._waiting = min(causal.LOOKAHEAD, -((schedule.settled.start - PAST) // FRAME))
        self._network = causal.Network(channels, shipped_weights(causal.SHIPPED))
        self._signals = np.zeros((channels, DERIVATIONS_FROM), np.float32)
        self._known = np.zeros((channels, DERIVATIONS_FROM // HOP), bool)
        self._powers = np.full((channels, WINDOW), np.inf, np.float32)
        self._sums, self._counts = np.zeros((2, channels))  # of the power in the present half second
        self._alive = np.zeros(channels, bool)
        self._rows: slice | Mask = slice(None)
        self._montage: causal.FixedDerivations | None = None
        self._outputs = np.zeros((FRAMES, channels, N_OUTPUTS), np.float32)
        self._outputs[..., SHARES.stop - N_BANDS : SHARES.stop] = 1
        self._blunt = np.zeros(channels, int)  # the frame of each channel's last peak that was no spike
        self._spikes = np.full(channels, -np.inf)  # and that of its last spike

    @property
    def shares(self) -> Array:
        """Channels x kinds x bands x frames."""
        return self._outputs[..., SHARES].reshape(FRAMES, -1, len(KINDS), N_BANDS).transpose(1, 2, 3, 0)

    @property
    def presence(self) -> Array:
        """Channels x (each artifact, any slow one, any fast one) x frames."""
        return self._outputs[..., PRESENCE].transpose(1, 2, 0)

    @property
    def events(self) -> Array:
        """Channels x (upward blink, downward blink, R peak) x frames."""
        return self._outputs[..., EVENTS].transpose(1, 2, 0)

    @property
    def no_eeg(self) -> Array:
        """Channels x frames."""
        return self._outputs[..., NO_EEG].T

    @property
    def trust(self) -> float:
        """In the network, which at first cannot tell a discharge from a movement, nor flutter from a rhythm."""
        return min(self._context_frames / WARM_UP_FRAMES, 1) ** WARM_UP_EXPONENT

    def outputs(self, frames: slice) -> ChannelOutputs:
        """Return the verdict on some frames as a file's filters take it, weighed by how little the network has seen."""
        outputs = self._outputs[frames].T.copy()
        presence = outputs[PRESENCE]
        slow = presence[ANY_SLOW]
        if len(slow) == 1:  # nothing else speaks for the brain, so the network must be sure of the source too
            blink, saccade, focal, movement = presence[SLOW_ROWS]
            slow[:] = np.minimum(slow, np.max([blink + saccade, focal, movement], 0))
        if self.trust < 1 and not self._cautious:
            # Lower the probability to where the ordinary gate is a mix of itself and the cautious one.
            gate = self.trust * soft_gate(slow, cautious=False) + (1 - self.trust) * soft_gate(slow, cautious=True)
            slow[:] = np.minimum(slow, np.interp(gate, (0, 1), GATE.ramp))
        # The end of a burst is hard to see before it has come. The gains fall by themselves after it.
        is_sure = self.presence[:, ANY_FAST] > GATE.cautious_ramp[self._cautious]
        if np.count_nonzero(is_sure):
            numbers = np.arange(FRAMES)
            last_sure = np.maximum.accumulate(np.where(is_sure, numbers, -FRAMES), axis=1)
            is_held = numbers - last_sure < BURST_HOLD_FRAMES
            presence[ANY_FAST, is_held[:, frames]] = 1
        stored = (CERTAIN * outputs + 0.5).astype(np.uint8)
        shares = stored[SHARES].reshape(len(KINDS), N_BANDS, *slow.shape)
        return ChannelOutputs(shares, stored[PRESENCE], stored[EVENTS], stored[NO_EEG])

    def take(self, steps: Array, known: Mask) -> None:
        """Take a hop of steps at the recogniser's rate, and the frames that are ``known``."""
        frames = known.shape[1]
        self._frames += frames
        self._context_frames += frames
        last = self._signals[:, -1:] * known[:, :1]
        shift_in(self._signals, np.concatenate([last, steps], axis=1) @ _leak(frames * HOP))
        shift_in(self._known, known)
        bands = causal.causal_bands(self._signals[:, -causal.MEMORY - frames * HOP :])
        self._follow_levels(causal.fast_power(bands), known)
        # The derivations are renewed at doubling intervals at first, and when a channel dies or comes back.
        is_whole = np.count_nonzero(self._known[:, -MAX_ABSENT_FRAMES:]) == len(known) * MAX_ABSENT_FRAMES
        alive = self._alive if is_whole else np.logical_or.reduce(self._known[:, -MAX_ABSENT_FRAMES:], 1)
        if (
            self._frames % DERIVATIONS_EVERY == 0
            or self._frames.bit_count() == 1
            or not (is_whole or (alive == self._alive).all())
        ):
            self._derive(alive)
        features, rows = np.zeros((len(known), frames, N_FEATURES), np.float32), self._rows
        if self._montage:
            features[rows] = self._montage.features(
                bands[rows], known[rows], self.levels[rows, None], self._faintness[rows, None]
            )
        self._network.advance(features)

        logits = self._network.logits(self._waiting).T  # outputs x frames x channels
        judged = probabilities(logits.reshape(1, N_OUTPUTS, -1)).reshape(logits.shape).transpose(1, 2, 0)
        if not is_whole:
            judged[..., SHARES.stop :] *= self._known.T[-len(judged) :, :, None]
        flat, count = self._outputs.reshape(-1, copy=False), self._outputs[:frames].size
        flat[:-count] = flat[count:]
        self._outputs[-len(judged) :] = judged
        self._follow_contact()

    def forget_context(self) -> None:
        """Let the network start again, as at a stream's start."""
        self._context_frames = 0
        self._network = causal.Network(len(self.levels), shipped_weights(causal.SHIPPED))

    def _follow_contact(self) -> None:
        """Call off the channels without EEG. Nothing is an artifact in them, and they inform no level."""
        probabilities = self._outputs[-OFF_FRAMES:, :, NO_EEG]
        if probabilities[-1].max() < NO_EEG_SEARCH.min_edge_probability and not np.count_nonzero(self.is_off):
            return
        goes_off = probabilities.mean(0) > NO_EEG_SEARCH.min_mean_probability
        stays_off = probabilities[-ON_FRAMES:].mean(0) > NO_EEG_SEARCH.min_edge_probability
        self.is_off = (self.is_off | goes_off) & stays_off
        if len(self.is_off) > HEADSET and self.is_off.mean() < NO_EEG_SEARCH.min_channel_share:
            # On a cap, loud noise is left to the repair from the neighbours.
            self.is_off &= self.levels < NO_EEG_SEARCH.min_repairable_level_ratio * np.median(self.levels)
        self._powers[self.is_off, -FORGOTTEN_HALF_SECONDS:] = np.inf
        self._outputs[:, self.is_off, SHARES.stop : NO_EEG] = 0

    def spare_spikes(self, window: Array, known: Mask) -> None:
        """Overrule the network around each epileptiform spike, unless it is muscle, a heartbeat or surely a blink."""
        recent, first = self._outputs[-self._waiting - 4 :], self._frames - FRAMES
        for row in (recent[..., PRESENCE].max((0, 2)) > GATE.ramp[0] / 2).nonzero()[0].tolist():
            events, presence, spike = self.events[row], self.presence[row], self._spikes[row] - first
            for frame in self._new_spikes(row, window[row], known[row]):
                near = slice(max(frame - 2, 0), frame + 3)
                is_doubted = (
                    self.events[:, :2, near].max() < MIN_SURE_PROBABILITY  # in any channel
                    and events[2, near].max() < 0.3
                    and presence[MUSCLE, near].max() < 0.5
                )
                if is_doubted and frame > max(spike, FRAMES - self._waiting - 3):
                    spike = frame
                    if frame < FRAMES - self._waiting + 2:  # else the verdict may still change
                        self._spikes[row] = first + frame
            if spike > 0:
                spared = slice(max(int(spike) - SPIKE_EXTENT_FRAMES[0], 0), int(spike) + SPIKE_EXTENT_FRAMES[1])
                muscle = presence[MUSCLE, spared].copy()
                presence[:, spared] = events[:2, spared] = 0
                presence[MUSCLE, spared] = presence[-1, spared] = muscle

    def _new_spikes(self, row: int, signal: Array, known: Mask) -> list[int]:
        """Return the frames of a channel's spikes. The search is slow, and is made only for a peak that may be one."""
        count = self._waiting + 4
        if (peak := sharpest_peak(signal[-count * FRAME :], float(self.levels[row]))) is None:
            return []
        frame, first = FRAMES - count + peak // FRAME, self._frames - FRAMES
        can_wait = frame >= FRAMES - min(self._waiting - 5, 3)
        if (
            can_wait
            or first + frame == self._blunt[row]
            or self.events[row, :2, frame - 2 : frame + 3].max() >= MIN_SURE_PROBABILITY
        ):
            return []
        frames: list[int] = (find_spikes(signal, known & INSIDE) // FRAME).tolist()
        if max(frames, default=0) < FRAMES - count and frame < FRAMES - 3:
            self._blunt[row] = first + frame
        return frames

    def _derive(self, alive: Mask) -> None:
        self._alive, self._rows, self._montage = alive, slice(None) if alive.all() else alive, None
        if alive.any():
            shown = min(self._frames * HOP, DERIVATIONS_FROM)
            usable = np.repeat(self._known[alive], HOP, axis=1)[:, -shown:]
            derivations = Derivations(self._signals[alive, -shown:], usable, self._positions[alive], self.levels[alive])
            self._montage = causal.FixedDerivations(derivations, np.arange(alive.sum()))

    def _follow_levels(self, power: Array, known: Mask) -> None:
        self._sums += np.vecdot(power, known)
        self._counts += known.sum(1)
        is_due = self._frames % causal.HALF_SECOND == 0
        if not is_due and (self.is_off | (self._powers[:, -1] < np.inf)).all():
            return
        mean = np.where(self._sums > 0, self._sums / np.maximum(self._counts, 1), np.inf)[:, None]
        if is_due:
            shift_in(self._powers, mean)
            self._sums[:] = self._counts[:] = 0
        powers = self._powers if is_due else np.hstack([self._powers, mean])
        powers[self.is_off, -1] = np.inf
        self.levels = causal.quiet_levels(powers, mean[:, 0])
        self._faintness = faintness(np.sqrt(mean[:, 0]))
