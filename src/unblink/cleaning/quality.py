"""How usable a recording is, before and after cleaning, by measures that need no truth.

The muscle measure is RELAX's (Bailey and others 2023), and ``published.py`` has three more. docs/artifacts.md says how
to read each.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from unblink.artifacts.findings import NO_EEG, Electrode, FoundBlink
from unblink.artifacts.leftovers import SFREQ, STEP, PeakToPeak
from unblink.artifacts.tuning import LEFTOVERS
from unblink.cleaning.overview import Overview
from unblink.cleaning.published import blink_ratios, error_and_residue, high_passed, sampled
from unblink.cleaning.verdict import NO_EEG_REASON, VERDICTS, ChannelShares, TimeShares, verdict_of
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.line_noise import LINE_FREQUENCIES, TELLING
from unblink.maths.parts import Part
from unblink.maths.resampling import Resampler
from unblink.maths.runs import mask_of, moving_mean
from unblink.maths.threads import each
from unblink.methods.contract import Signals
from unblink.units import BAND

COLUMNS = {
    "channel": str,
    **{f"{measure}_{when}": float for measure in ("usable", "blink_ratio", "muscle") for when in ("before", "after")},
    "ser": float,
    "arr": float,
}
SLOPE_BAND, MUSCLE_SLOPE = (7, 75), -0.59  # Hz, and log power over log frequency
MOST_EPOCHS = 600  # of one second, in which the slope is measured
MOST_LINE_EPOCHS = 60  # in which line noise is measured
LINE_HALF_WIDTH = 2  # Hz; that of the Hann window's main lobe

AT_ONCE = 256  # frames


class Assessment(NamedTuple):
    """A row for each channel, and the recording's own figures. What cannot be measured is None."""

    rows: list[dict[str, Any]]
    verdict: str
    reason: str
    usable_before: float
    usable_after: float
    ser: float | None
    arr: float | None
    notes: list[str]
    heads: list[dict[str, Any]]  # if there are several people, each one's verdict


class Measures(NamedTuple):
    """What an assessment is made from. ``artifact_powers`` and ``line_ratios`` are by channel name."""

    rows: list[dict[str, Any]]
    time: TimeShares
    artifact_powers: dict[str, float]
    line_ratios: dict[str, float]
    level: float  # the swing of quiet EEG
    volts: float  # in one unit of the EEG
    has_eeg: bool
    has_muscle_band: bool

    @classmethod
    def without_eeg(cls, breaks: float) -> Self:
        """Return those of a segment that is all damage or marks, of which a share are the user's ``breaks``."""
        return cls([], TimeShares(0, 0, 1, 1, 0, breaks), {}, {}, 0, 1, has_eeg=False, has_muscle_band=False)

    @classmethod
    def joined(cls, segments: Sequence["Measures"], lengths: Sequence[int], ch_names: Sequence[str]) -> Self:
        """Return those of a recording from those of its segments."""
        counted = np.array([1 - each.time.breaks for each in segments]) * lengths / np.mean(lengths)
        time = TimeShares(*np.average([each.time for each in segments], 0, counted).tolist())
        measured = [each for each in segments if each.rows]
        with_eeg = [each for each in measured if each.has_eeg] or measured
        rows = []
        for name in ch_names:
            own = [next((row for row in each.rows if row["channel"] == name), {}) for each in segments]
            row = {"channel": name} | mean_row(own, list(COLUMNS)[1:])
            for key in ("usable_before", "usable_after"):
                row[key] = float(np.average([each.get(key, 0) for each in own], weights=counted))
            rows.append(row)
        powers = mean_row([each.artifact_powers for each in measured], ch_names)
        line_ratios = mean_row([each.line_ratios for each in measured], ch_names)
        return cls(
            rows,
            time._replace(breaks=float(1 - counted.mean())),
            {name: power or 0 for name, power in powers.items()},
            {name: ratio for name, ratio in line_ratios.items() if ratio is not None},
            level=float(np.median([each.level for each in with_eeg])),
            volts=median_low(each.volts for each in with_eeg),
            has_eeg=with_eeg[0].has_eeg,
            has_muscle_band=any(each.has_muscle_band for each in measured),
        )

    @classmethod
    def side_by_side(cls, heads: Sequence["Measures"], ch_names: Sequence[str]) -> "Measures":
        """Return the channels of all heads, with the time of the least usable one."""
        return min(heads, key=lambda each: each.time.usable_after)._replace(
            rows=sorted((row for each in heads for row in each.rows), key=lambda row: ch_names.index(row["channel"])),
            artifact_powers={name: power for each in heads for name, power in each.artifact_powers.items()},
            line_ratios={name: ratio for each in heads for name, ratio in each.line_ratios.items()},
        )

    def marked_throughout(self) -> Self:
        """Return them as they are once a mark lies over all of the time."""
        time = self.time._replace(usable_after=0, marked=1, lost=1)
        return self._replace(rows=[row | {"usable_after": 0.0} for row in self.rows], time=time)


def mean_row(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> dict[str, float | None]:
    """Return the mean of each key's finite values, or None where it has none."""
    columns = {key: [row[key] for row in rows if row.get(key) is not None and np.isfinite(row[key])] for key in keys}
    return {key: float(np.mean(values)) if values else None for key, values in columns.items()}


class Marks(NamedTuple):
    """Masks over the samples of a working copy."""

    real: Mask  # the recording's own, without the room at its boundaries or a segment's context
    intact: Mask  # channels x samples, neither damaged nor marked in the input
    breaks: Mask  # set aside by the user, and no part of the recording's quality
    damage: Mask  # flat, clipped or missing in some channel
    left: Mask  # marked by the method
    no_eeg: Mask


class BySecond(NamedTuple):
    """A measure of some of a channel's seconds."""

    middles: Indices  # samples
    values: Array

    def outside(self, excluded: Mask) -> Array:
        return self.values[~excluded[self.middles]]


UNMEASURED = BySecond(np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class Survey:
    """What the measures need of a working copy."""

    swings: PeakToPeak
    muscle: list[BySecond]
    line_ratios: list[BySecond]
    wide: Array  # the channels for the published measures

    @classmethod
    def of(cls, eeg: Callable[[slice], Array], usable: Mask, sfreq: float, lowpass: float) -> "Survey":
        """``eeg`` gives some of the channels, and is asked once for each."""
        muscle, line = [UNMEASURED] * len(usable), [UNMEASURED] * len(usable)
        wide = np.zeros((len(usable), Resampler(usable.shape[1], sfreq, SFREQ).working_length), np.float32)

        def measured(rows: slice) -> Array:
            signals = eeg(rows)
            wide[rows] = sampled(signals, sfreq)
            channels = list(zip(signals, usable[rows], strict=True))
            line[rows] = [line_ratios(*channel, sfreq) for channel in channels]
            if lowpass >= SLOPE_BAND[1]:
                muscle[rows] = [muscle_seconds(*channel, sfreq) for channel in channels]
            return signals

        return cls(PeakToPeak(measured, usable, sfreq), muscle, line, wide)


def muscle_seconds(signal: Array, usable: Mask, sfreq: float) -> BySecond:
    """Return one for each second whose spectrum is as flat as muscle makes it, and else zero."""
    if sfreq <= 2 * SLOPE_BAND[1]:
        return UNMEASURED
    middles, hertz, amplitudes = _spectra_by_second(signal, usable, sfreq, MOST_EPOCHS)
    fitted = (hertz >= SLOPE_BAND[0]) & (hertz <= SLOPE_BAND[1]) & (np.abs(np.abs(hertz - 55) - 5) > 2.5)
    centred = np.log(hertz[fitted]) - np.log(hertz[fitted]).mean()
    slopes = 2 * np.log(amplitudes[:, fitted] + 1e-30) @ centred / (centred @ centred)
    return BySecond(middles, (slopes > MUSCLE_SLOPE).astype(float))


def line_ratios(signal: Array, usable: Mask, sfreq: float) -> BySecond:
    """Return the amplitude of the largest of the line noise's first harmonics, over that of the EEG in ``BAND``."""
    middles, hertz, amplitudes = _spectra_by_second(signal, usable, sfreq, MOST_LINE_EPOCHS)
    powers = np.square(amplitudes, dtype=float)
    harmonics = np.outer(LINE_FREQUENCIES, np.arange(1, TELLING + 1)).ravel()
    is_near = np.abs(hertz[:, None] - harmonics) <= LINE_HALF_WIDTH
    line_power = (powers @ is_near).max(axis=1)
    eeg_power = powers[:, (hertz >= BAND[0]) & (hertz <= BAND[1])].sum(axis=1)
    return BySecond(middles, np.sqrt(line_power / (eeg_power + 1e-60)))


def _spectra_by_second(signal: Array, usable: Mask, sfreq: float, most: int) -> tuple[Indices, Array, Array]:
    """Return the middles of up to ``most`` whole seconds, the frequencies, and the amplitudes as seconds x those."""
    size = round(sfreq)
    count = len(signal) // size
    whole = np.flatnonzero(usable[: count * size].reshape(count, size).all(1))
    chosen = whole[:: len(whole) // most + 1]
    epochs = signal[: count * size].reshape(count, size)[chosen]
    amplitudes = np.abs(fft.rfft(_tapered(epochs, np.hanning(size))))
    return chosen * size + size // 2, fft.rfftfreq(size, 1 / sfreq), amplitudes


def _tapered(epochs: Array, window: Array) -> Array:
    """Return the epochs less their means and under the window, in single precision."""
    tapered = (epochs - epochs.mean(1, keepdims=True)).astype(np.float32)
    tapered *= window.astype(np.float32)
    return np.asarray(tapered)


def measure(
    before: Survey,
    after: Survey,
    *,
    ch_names: Sequence[str],
    marks: Marks,
    blinks: Sequence[FoundBlink],
    electrodes: Sequence[Electrode],
    bad: Sequence[str],
    volts: float,
    seconds: float,
) -> tuple[Measures, Overview]:
    """Compare a working copy before and after. ``bad`` names channels."""
    starts = after.swings.edges[:-1].clip(max=len(marks.real) - 1)

    def touched(samples: Mask) -> Mask:
        """Return the frames that hold any of these samples."""
        return np.logical_or.reduceat(samples, starts)

    # What is no EEG informs no measure, and least of all the quiet level.
    rows_without_eeg = [each.channel for each in electrodes if each.fault == NO_EEG]
    old, new = (each.swings.without(rows_without_eeg, touched(marks.no_eeg)) for each in (before, after))
    level = new.quiet_level()
    usable_to = LEFTOVERS.max_usable_ratio * new.local_levels()
    good = np.array([name not in bad for name in ch_names])

    # A frame is usable if it is calm, and no mark touches it.
    counted = marks.real & ~marks.breaks
    intact = np.array([~touched(counted & ~row) for row in marks.intact])
    calm_before, calm_after = ((each.values <= usable_to) & each.known for each in (old, new))
    was = calm_before & intact
    now = calm_after & intact & ~touched(marks.left & counted)
    lengths = np.add.reduceat(counted, starts, dtype=int)

    def share_of(frames: Mask) -> float:
        return float(lengths[frames].sum() / max(lengths.sum(), 1))

    marked = counted & (marks.left | ~marks.intact.all(0, where=good[:, None]))
    time = TimeShares(
        usable_before=share_of(was[good].all(0) & good.any()),
        usable_after=share_of(now[good].all(0) & good.any()),
        marked=float(marked.sum() / max(counted.sum(), 1)),
        lost=share_of(touched(marked)),
        no_eeg=float(marks.no_eeg[counted].sum() / max(counted.sum(), 1)),
        breaks=float(marks.breaks[marks.real].mean()),
    )
    line = {
        name: float(np.median(ratios))
        for name, by_second in zip(ch_names, after.line_ratios, strict=True)
        if len(ratios := by_second.outside(marks.no_eeg))
    }
    has_eeg = bool(new.known.any() or not after.swings.known.any())

    peaks = np.sort([blink.peak for blink in blinks]) / new.step
    near_blinks = mask_of(np.round(peaks[:, None] / STEP + [-2, 3]).astype(int), len(starts))
    artifact = (~calm_before & old.known) | near_blinks
    # An artifact's flanks are neither.
    clean = moving_mean(artifact, SFREQ // STEP // 2) < 1e-9
    passed = high_passed(before.wide), high_passed(after.wide)
    sers, arrs, weights = error_and_residue(*passed, before.wide - after.wide, artifact & old.known, clean & old.known)
    columns = [
        ch_names,
        [share_of(row) for row in was],
        [share_of(row) for row in now & good[:, None]],
        *(blink_ratios(each, new.known, peaks) for each in passed),
        *(_muscle_shares(each, marks.no_eeg) for each in (before, after)),
        *([float(value) if np.isfinite(value) else None for value in each] for each in (sers, arrs)),
    ]
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    overview = Overview.of(
        old,
        new,
        new.known & ~calm_after,
        level=level or after.swings.quiet_level(),  # without any EEG, the plots still need a scale
        ch_names=list(ch_names),
        good=good,
        counted=marks.real[starts],
        damaged=~intact & touched(marks.damage),
        marked=touched(marked),
        seconds=seconds,
    )
    powers = dict(zip(ch_names, weights.tolist(), strict=True))
    has_muscle_band = any(len(each.values) for each in before.muscle)
    return Measures(rows, time, powers, line, level, volts, has_eeg, has_muscle_band), overview


def assess(
    measures: Measures,
    *,
    bad: Collection[str],
    electrodes: Sequence[Electrode],
    doubts: Sequence[str],
    heads: Sequence[dict[str, Any]] = (),
) -> Assessment:
    """Return the verdict with its figures. ``bad`` names channels, and ``doubts`` lower the verdict."""
    rows = [row | {"usable_after": 0.0} if row["channel"] in bad else row for row in measures.rows]
    ch_names = [row["channel"] for row in measures.rows]
    count = len({*ch_names, *bad})
    without_eeg = sum(each.fault == NO_EEG for each in electrodes)
    noisy = sum(each.action == "repaired" and each.share > 0.5 for each in electrodes)
    verdict, reason = verdict_of(
        measures.time,
        ChannelShares(len(bad) / count, without_eeg / count, noisy / len(ch_names)),
        has_eeg=measures.has_eeg,
        level=measures.level * measures.volts,
        line_ratios={name: ratio for name, ratio in measures.line_ratios.items() if name not in bad},
        doubts=doubts,
    )
    if heads:
        verdict = min([*(each["verdict"] for each in heads), *["doubtful"] * bool(doubts)], key=VERDICTS.index)
        reason = "; ".join([*(f"{each['name']} is {each['verdict']} ({each['reason']})" for each in heads), *doubts])
    weights = np.array([measures.artifact_powers[name] for name in ch_names])
    ser, arr = (_mean(np.array([row[key] for row in rows], float), weights) for key in ("ser", "arr"))
    unmeasured = f"Muscle was not measured: that needs whole seconds of signal up to {SLOPE_BAND[1]} Hz."
    notes = [] if measures.has_muscle_band else [unmeasured]
    usable = measures.time.usable_before, measures.time.usable_after
    return Assessment(rows, verdict, reason, *usable, ser, arr, notes, list(heads))


def head_row(
    name: str,
    measures: Measures,
    seconds: tuple[float, float],
    bad: Collection[str],
    electrodes: Sequence[Electrode],
    n_blinks: int,
) -> dict[str, Any]:
    """Return one of several people's verdict, with the channels and the (start, stop) ``seconds`` that are theirs."""
    own = assess(measures, bad=bad, electrodes=electrodes, doubts=()) if measures.rows else None
    return {
        "name": name,
        "channels": [row["channel"] for row in measures.rows],
        "onset": float(seconds[0]),
        "duration": float(seconds[1] - seconds[0]),
        "blinks": n_blinks,
        "verdict": own.verdict if own else "poor",
        "reason": own.reason if own else NO_EEG_REASON,
        "usable_after": measures.time.usable_after,
    }


def _muscle_shares(survey: Survey, no_eeg: Mask) -> list[float | None]:
    seconds = [each.outside(no_eeg) for each in survey.muscle]
    return [float(each.mean()) if len(each) else None for each in seconds]


def _mean(values: Array, weights: Array) -> float | None:
    counted = np.isfinite(values) & (weights > 0)
    return float(np.average(values[counted], weights=weights[counted])) if counted.any() else None


def share_removed(powers: Array) -> float:
    """Return the mean over the channels of the power that was removed over the input's, from these two rows."""
    removed, before = powers[:, powers[1] > 0]
    return float(np.minimum(removed / before, 1).mean()) if len(before) else 0.0


class PowerBefore:
    """The power of a working copy in ``BAND``, taken before a method overwrites it."""

    def __init__(self, signals: Signals) -> None:
        self._sfreq, self._hop = signals.sfreq, min(round(signals.sfreq), signals.eeg.shape[1] // 2)
        self._counted = signals.usable[:, self._hop : 1 - self._hop : self._hop].copy()
        self.of_input = np.array(
            each(lambda row: self._power(self._spectra(signals.eeg[row]), row), range(len(signals.eeg)))
        )

    def of_parts(self, parts: Sequence[Part]) -> Array:
        """Return each channel's power of the parts' sum."""
        if not parts:
            return np.zeros(len(self.of_input))
        spectra = np.array(each(self._spectra, (part.time_course for part in parts)))
        topographies = np.column_stack([part.topography for part in parts]).astype(np.float32)
        return np.array(
            [
                self._power(np.tensordot(sizes[sizes != 0], spectra[sizes != 0], 1), row)
                for row, sizes in enumerate(topographies)
            ]
        )

    def _power(self, spectra: NDArray[np.float32], row: int) -> float:
        return float(np.square(spectra[self._counted[row]], dtype=float).sum())

    def _spectra(self, signal: Array) -> NDArray[np.float32]:
        """Return the band's real and imaginary parts in frames of 2 s, whose windows weigh every sample alike."""
        size = 2 * self._hop
        frames = sliding_window_view(signal, size)[:: self._hop]
        window, frequencies = np.sin(np.pi * (np.arange(size) + 0.5) / size), np.fft.rfftfreq(size, 1 / self._sfreq)
        band = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
        spectra = np.empty((len(frames), band.sum()), np.complex64)
        for start in range(0, len(frames), AT_ONCE):
            some = frames[start : start + AT_ONCE]
            spectra[start : start + AT_ONCE] = fft.rfft(_tapered(some, window))[:, band]
        return spectra.view(np.float32)
