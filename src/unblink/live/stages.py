"""Hand each hop of a stream, as a block with a short lookahead, to the filters that clean a file.

Below 16 Hz the band-wise Wiener filter works on the grid, and above it the muscle's at the stream's rate. So a hop's
cost hardly grows with that rate.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from unblink.artifacts import muscle, reference, wiener
from unblink.artifacts.bands import FRAME_RATE, band_gains
from unblink.artifacts.blinks.grid import RATE, samples
from unblink.artifacts.blinks.spatial import HEADSET
from unblink.artifacts.blocks import Block
from unblink.artifacts.electrodes import Predictor
from unblink.artifacts.network import FAST, KINDS
from unblink.artifacts.recognition import ANY_FAST, ANY_SLOW, SLOW, SLOW_ROWS, ChannelOutputs, widened_gate
from unblink.artifacts.tuning import ELECTRODES, GATE, MUSCLE
from unblink.live.electrodes import StreamElectrodes
from unblink.live.filterbank import Filterbank
from unblink.live.intake import FRAME, REACH, Intake, Schedule
from unblink.live.recognition import FRAMES, StreamRecognition
from unblink.maths.arrays import Array, Indices, Mask, Spectrum

LEARNING_INTERVAL = samples(0.5)  # between the hops that the running means take in
MUSCLE_PAST_HOPS = 6  # that a block of the spectrogram sees, up to the end of its own samples
PASSBAND_EXPONENT = 12  # of the frequency, by which the muscle's removal fades in
MAX_BRAIN_POWER_RATIO = 4.0  # of a noisy electrode's brain signal, to the median channel's
FOCAL = KINDS.index("focal")


class Repair(NamedTuple):
    """How a faulty electrode is predicted, and the share of what is not that may go."""

    predictor: Predictor
    gate: float


class _Hop(NamedTuple):
    """What the slow filters see of a hop."""

    block: Block
    outputs: ChannelOutputs
    seen: Mask  # channels x frames
    bands: Array  # bands x channels x samples; each filter leaves here what the next one is to judge


class SlowStage:
    """Below 16 Hz: the noise of a cap's reference, and then what each channel has of eyes, movement and its contact."""

    def __init__(self, positions: Array, schedule: Schedule, kinds: Collection[str], *, cautious: bool) -> None:
        channels = len(positions)
        self.gains: Array = np.zeros((FAST, channels))  # by which the last hop took each band
        self.repairs: dict[int, Repair] = {}  # the channels in which it left what the others predict
        self.usual: Array = np.ones((FAST, channels))  # the brain's power in each
        self._lost_with_reference: Array | float = 0.0  # the share of that which went with the reference's noise
        self._schedule, self._kinds, self._cautious = schedule, kinds, cautious
        self._is_cap = channels > HEADSET
        self._now = 0
        self._bank = Filterbank(schedule)
        self._learning_block = replace(self._bank.block, learning_seconds=LEARNING_INTERVAL / RATE)
        self._usual_power = wiener.UsualPower()
        self._margins = wiener.channel_margins(channels, after_ica=False)
        self._least_margin = min(self._margins.values())
        self._filter = wiener.WienerFilter(wiener.channel_gain_exponent(channels))
        self._reference = wiener.WienerFilter() if self._is_cap and reference.KIND in kinds else None
        self._electrodes = StreamElectrodes(positions) if self._is_cap and "focal" in kinds else None

    def estimate(self, window: Array, known: Mask, recognition: StreamRecognition) -> Array | None:
        """Return channels x settled samples of artifact in a window that the blinks are out of, or None for none."""
        self._now += self._schedule.hop
        self.gains, self.repairs = np.zeros(self.gains.shape), {}
        self._lost_with_reference = 0.0
        if self._electrodes:
            self._electrodes.take(window, known, self._now)
        learns = self._now % LEARNING_INTERVAL == 0 or self._now < RATE
        block = self._learning_block if learns else self._bank.block
        if not learns and recognition.presence[:, ANY_SLOW, block.frames].max() <= GATE.ramp[0]:
            return None

        seen = known[:, FRAME // 2 :: FRAME][:, block.frames]
        hop = _Hop(block, recognition.outputs(block.frames), seen, self._bank.bands(window))
        common = self._of_reference(hop, window, known, recognition.trust)
        return added(common, self._of_channels(hop, recognition))

    def kept(self) -> Array | float:
        """Return each channel's share of the brain signal that the last hop left."""
        if not (np.count_nonzero(self.gains) or np.count_nonzero(self._lost_with_reference)):
            return 1.0
        left = 1 - self.gains
        left[:, list(self.repairs)] = 1
        lost = (1 - left * (1 - self._lost_with_reference)) * self.usual
        return np.asarray(1 - lost[1:].sum(0) / (self.usual[1:].sum(0) + 1e-60))

    def _of_reference(self, hop: _Hop, window: Array, known: Mask, trust: float) -> Array | None:
        """Return the reference's noise in the settled samples, and take it out of the hop's bands."""
        block, is_present = hop.block, hop.seen.all(1)
        if not self._reference or is_present.sum() <= HEADSET:
            return None
        gate = trust * reference.disturbed_gate(reference.disturbance(hop.outputs)[is_present], cautious=self._cautious)
        if not (block.learning_seconds or gate.any()):
            return None
        rows = reference.sampled(np.flatnonzero(is_present))
        common = reference.Common.of(window[rows], known[rows[0]], RATE, block.centres + block.samples.start)
        bands = self._bank.bands(np.array([common.signal, common.typical]))
        power, usual = self._bank.power(bands).swapaxes(0, 1)
        shares = {reference.KIND: np.broadcast_to(gate * common.likeness, power.shape)}
        by_kind = self._reference.gains(
            block, power, hop.seen[rows[0]], shares, margins=reference.MARGINS, usual_power=usual, min_usual_power=0.0
        )
        gains = _without_steps(by_kind[reference.KIND], power)
        if not gains.any():
            return None
        common_share = np.maximum(1 - usual[:, [block.middle]] / (self.usual + 1e-60), 0)
        self._lost_with_reference = gains[:, [block.middle]] * common_share
        noise = bands[:, 0] * self._bank.in_samples(gains)
        hop.bands[:, is_present] -= noise[:, None]
        return np.outer(is_present * 1.0, noise.sum(0)[block.own])

    def _of_channels(self, hop: _Hop, recognition: StreamRecognition) -> Array | None:
        """Return each channel's own artifact in the settled samples, and note its ``gains`` and ``repairs``."""
        block, bank = hop.block, self._bank
        power = bank.power(hop.bands)
        presence = recognition.presence[..., block.frames]  # with no warm-up: other electrodes vouch for a repair
        is_loose = _are_loose(presence)
        if block.learning_seconds:
            brain_share = hop.outputs.share("brain")[:FAST]
            self.usual = self._usual_power.learn(block, power, brain_share, hop.seen * recognition.trust)[..., 0]
        elif not is_loose.any() and self._filter.takes_nothing(power, self.usual[..., None], self._least_margin):
            return None
        removable = hop.outputs.removable(self._kinds, cautious=self._cautious)
        shares = {kind: share[:FAST] for kind, share in removable.items()}
        usual = self.usual[..., None].repeat(power.shape[2], 2)
        min_usual = np.full((len(hop.seen), 1), np.median(self.usual[1:].sum(0)) if self._is_cap else 0.0)

        predictors = {}
        if is_loose.any():
            usual[:, is_loose] = np.minimum(usual[:, is_loose], _most_brain_power(self.usual.T)[:, None, None])
            if self._electrodes:
                is_faulty = presence[:, FOCAL].max(1) > GATE.ramp[0]
                predictors = self._electrodes.predictors(np.flatnonzero(is_loose).tolist(), is_faulty)
        if predictors:
            rows = list(predictors)
            by_channel = np.ascontiguousarray(hop.bands.swapaxes(0, 1))
            residuals, brains = np.stack([predictors[row].split(by_channel, row) for row in rows], 2)
            hop.bands[:, rows] = residuals
            power[:, rows], usual[:, rows] = bank.power(residuals), bank.power(brains)
            min_usual[rows] *= ELECTRODES.unpredictable_share
            for share in shares.values():
                share[:, rows] = 0
            faults = widened_gate(presence[rows, ANY_SLOW], cautious=self._cautious)
            shares.setdefault("focal", np.zeros_like(power))[:, rows] = faults

        by_kind = self._filter.gains(
            block, power, hop.seen, shares, margins=self._margins, usual_power=usual, min_usual_power=min_usual
        )
        gains = sum(by_kind.values(), np.zeros_like(power))
        if not gains.any():
            return None
        gains = _without_steps(gains, power)
        self.gains = gains[..., block.middle]
        artifact = bank.settled(hop.bands, gains)
        for row, predictor in predictors.items():
            self.repairs[row] = repair = Repair(predictor, float(self.gains[1:, row].max()))
            # What its predictors lose would otherwise come back in the prediction.
            artifact[row] += repair.gate * predictor.weights @ artifact[predictor.channels]
        return artifact


class FastStage:
    """Muscle and an electrode's hiss. Line noise is part of the usual spectrum, and so stays."""

    def __init__(self, channels: int, schedule: Schedule, kinds: Collection[str], *, cautious: bool) -> None:
        self._schedule, self._cautious = schedule, cautious
        self._kinds = [kind for kind in ("muscle", "focal", "movement") if kind in kinds]
        self._now = 0
        self._spectrum = muscle.BrainSpectrum()
        self._usual: Array = np.zeros((channels, 1))  # by frequency, once it is learned

    def estimate(self, intake: Intake, settled: slice, recognition: StreamRecognition, slow: SlowStage) -> Array | None:
        """Return the artifact in the intake's ``settled`` samples, or None for none."""
        self._now += self._schedule.hop
        learns = self._now % LEARNING_INTERVAL == 0
        windows = _windows(self._schedule.sfreq, intake.steps.shape[1], settled.start, settled.stop, learns=learns)
        block = windows.block
        is_suspect = recognition.presence[:, ANY_FAST, block.frames].max() > GATE.ramp[0]
        if not self._kinds or not (learns or is_suspect or slow.repairs):
            return None

        outputs = recognition.outputs(block.frames)
        steps = intake.steps[:, block.samples]
        signals = (steps - steps.sum(1, keepdims=True) / block.length).cumsum(1)  # both ends are at zero
        is_known = intake.known[:, block.samples] & ~recognition.is_off[:, None]
        if learns:
            known = windows.known(is_known)
            power = windows.power(windows.spectra(signals), known)
            self._usual = self._spectrum.learn(windows, power, known, outputs.share("brain"))

        noise: dict[int, Spectrum] = {}
        if is_suspect:
            gate = outputs.removable_noise(self._kinds, cautious=self._cautious)
            if len(rows := np.flatnonzero(gate.any(1) & (self._usual[:, -1] > 0))):
                spectra = windows.spectra(signals[rows])
                power = windows.power(spectra, windows.known(is_known[rows]))
                gains = muscle.gains(windows, power, self._brain(outputs, block, rows), gate[rows])
                noise = dict(zip(rows.tolist(), spectra[:, windows.own] * gains, strict=True))
        for row, repair in slow.repairs.items():
            noise[row] = _with_hiss(windows, signals, row, repair, noise.get(row, 0.0))
        if not (taken := [row for row, spectra in noise.items() if spectra.any()]):
            return None

        # What the slow filter has taken of a frequency is not taken again, and the blinks' band is left alone.
        passband = 1 - 1 / (1 + (windows.frequencies / MUSCLE.min_hz) ** PASSBAND_EXPONENT)
        left = (1 - slow.gains[:, taken].T @ band_gains(windows.frequencies)[:FAST]) * passband
        artifact = np.zeros((len(signals), settled.stop - settled.start))
        artifact[taken] = windows.own_samples(np.array([noise[row] for row in taken]) * left[:, None])
        return artifact

    def _brain(self, outputs: ChannelOutputs, block: Block, rows: Indices) -> Array:
        """Return the brain's spectrum in some channels."""
        brain = self._usual[rows]
        fast_shares = outputs.shares[:-1, FAST:, rows, block.middle].sum(1, int)
        if (is_hissing := fast_shares.argmax(0) == FOCAL).any():
            brain[is_hissing] = np.minimum(brain[is_hissing], _most_brain_power(self._usual))
        return brain


def added(first: Array | None, second: Array | None) -> Array | None:
    """Return the sum of two estimates, where None is no artifact."""
    return second if first is None else first if second is None else first + second


@lru_cache(maxsize=64)
def _windows(sfreq: float, length: int, start: int, stop: int, *, learns: bool) -> muscle.Windows:
    """Return the windows of the block that settles some of the last ``length`` samples."""
    hop = muscle.hop_samples(sfreq)
    times = length / sfreq + (np.arange(-FRAMES, 0) + 0.5) / FRAME_RATE - REACH / RATE
    past = MUSCLE_PAST_HOPS * hop - (stop - start)  # so the own samples end with a hop
    lookahead = min(length - stop, (MUSCLE.hops_per_window - 1) * hop)
    block = Block.around(slice(start, stop), length, sfreq, times, past=past / sfreq, lookahead=lookahead / sfreq)
    return muscle.Windows(replace(block, learning_seconds=learns * LEARNING_INTERVAL / RATE))


def _with_hiss(windows: muscle.Windows, signals: Array, row: int, repair: Repair, noise: Spectrum | float) -> Spectrum:
    """Return the ``noise`` in a faulty electrode's own windows, with what the others do not predict of each band."""
    spectra = windows.spectra(np.array(repair.predictor.split(signals, row)))[:, windows.own]
    residual_power, brain_power = np.abs(spectra) ** 2 @ np.equal.outer(windows.bands, windows.bands)
    gains = repair.gate * np.maximum(1 - brain_power / (residual_power + 1e-60), 0)
    return np.asarray(noise + gains * (spectra[0] - noise))


def _are_loose(presence: Array) -> Mask:
    """Tell which channels have a slow artifact that is most likely their electrode's."""
    prevailing = np.square(presence[:, SLOW_ROWS]).sum(2).argmax(1)
    return np.asarray((prevailing == SLOW.index("focal")) & (presence[:, ANY_SLOW].max(1) > GATE.ramp[0]))


def _without_steps(gains: Array, power: Array) -> Array:
    """To start or stop taking a drift would make a step. Return gains by which it goes only under a larger wave."""
    gains[0] *= (1 - power[0] / power.sum(0)) ** 2
    return gains


def _most_brain_power(usual: Array) -> Array:
    """Return the most that the brain can give a noisy electrode, by channels x frequencies of ``usual`` power.

    One that is never calm has only noise to learn from, and would keep a share of that.
    """
    heard = usual[usual[:, -1] > 0]
    if not len(heard):
        return np.full(usual.shape[1], np.inf)
    return np.asarray(MAX_BRAIN_POWER_RATIO * np.median(heard, 0) + wiener.TINY_POWER)
