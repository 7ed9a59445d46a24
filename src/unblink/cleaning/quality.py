"""How usable a recording is, before and after cleaning, by measures that need no truth.

The blink amplitude ratio and the muscle measure are RELAX's (Bailey and others 2023). SER and ARR are those of Somers,
Francart and Bertrand (2018). docs/artifacts.md says how to read each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from unblink.artifacts.findings import Electrode, FoundBlink
from unblink.artifacts.leftovers import IMPLAUSIBLE, SFREQ, STEP, USABLE, PeakToPeak
from unblink.cleaning.overview import Overview
from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import Part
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
GOOD, POOR = 0.9, 0.6  # usable shares of the time
MANY_BAD, TOO_MANY_BAD = 0.1, 0.34  # shares of the channels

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


@dataclass(frozen=True)
class Survey:
    """What the measures need of a working copy."""

    swings: PeakToPeak
    muscle: list[float | None]

    @classmethod
    def of(cls, eeg: Callable[[slice], Array], usable: Mask, sfreq: float, lowpass: float) -> "Survey":
        """``eeg`` gives some of the channels, and is asked once for each."""
        muscle: list[float | None] = [None] * len(usable)

        def measured(rows: slice) -> Array:
            signals = eeg(rows)
            if lowpass >= SLOPE_BAND[1]:
                muscle[rows] = [muscle_share(*pair, sfreq) for pair in zip(signals, usable[rows], strict=True)]
            return signals

        return cls(PeakToPeak(measured, usable, sfreq), muscle)


def muscle_share(signal: Array, usable: Mask, sfreq: float) -> float | None:
    """Return the share of seconds whose spectrum is as flat as muscle makes it, or None if it ends below 75 Hz."""
    size = round(sfreq)
    starts = np.flatnonzero(usable[: len(signal) // size * size].reshape(-1, size).all(1)) * size
    if sfreq <= 2 * SLOPE_BAND[1] or not len(starts):
        return None
    epochs = sliding_window_view(signal, size)[starts[:: len(starts) // MOST_EPOCHS + 1]]
    spectra = fft.rfft(((epochs - epochs.mean(1, keepdims=True)) * np.hanning(size)).astype(np.float32))
    hertz = fft.rfftfreq(size, 1 / sfreq)
    fitted = (hertz >= SLOPE_BAND[0]) & (hertz <= SLOPE_BAND[1]) & (np.abs(np.abs(hertz - 55) - 5) > 2.5)
    centred = np.log(hertz[fitted]) - np.log(hertz[fitted]).mean()
    slopes = 2 * np.log(np.abs(spectra[:, fitted]) + 1e-30) @ centred / (centred @ centred)
    return float(np.mean(slopes > MUSCLE_SLOPE))


def blink_ratios(signals: Array, known: Mask, peaks: Array) -> list[float | None]:
    """Return for each channel the mean size within 0.5 s of a lone blink, over that from 1.5 to 2 s away."""
    gaps = np.diff(peaks, prepend=-np.inf, append=np.inf)
    lone = np.round(peaks[np.minimum(gaps[1:], gaps[:-1]) > 2 * SFREQ]).astype(int)
    offsets = np.arange(-2 * SFREQ, 2 * SFREQ)
    epochs = lone[(lone >= 2 * SFREQ) & (lone < signals.shape[1] - 2 * SFREQ), None] + offsets
    inner, outer = np.abs(offsets + 0.5) < SFREQ / 2, np.abs(offsets + 0.5) > 1.5 * SFREQ
    ratios: list[float | None] = []
    for signal, seen in zip(signals, known, strict=True):
        whole = signal[epochs[seen[epochs // STEP].all(1)]]
        sizes = np.abs(whole - whole[:, outer].mean(1, keepdims=True))
        ratios.append(
            float(np.mean(sizes[:, inner].mean(1) / (sizes[:, outer].mean(1) + 1e-30))) if len(whole) else None
        )
    return ratios


def assess(
    before: Survey,
    after: Survey,
    *,
    ch_names: Sequence[str],
    real: Mask,
    marked: Mask,
    blinks: Sequence[FoundBlink],
    electrodes: Sequence[Electrode],
    bad: Sequence[str],
    volts: float,
    seconds: float,
) -> tuple[Assessment, Overview]:
    """Compare a working copy before and after. ``real`` and ``marked`` are over its samples; ``bad`` names channels."""
    old, new = before.swings, after.swings
    starts, level = new.edges[:-1].clip(max=len(real) - 1), new.quiet_level()
    counted, unmarked = real[starts], ~marked[starts]
    good = np.array([name not in bad for name in ch_names])
    was, now = ((each.values <= USABLE * level) & each.known for each in (old, new))
    large = new.known & ~now
    now &= unmarked
    peaks = np.sort([blink.peak for blink in blinks]) / new.step
    near_blinks = mask_of(np.round(peaks[:, None] / STEP + [-2, 3]).astype(int), len(starts))
    artifact = (~was & old.known) | near_blinks
    # An artifact's flanks are neither.
    clean = moving_mean(artifact, SFREQ // STEP // 2) < 1e-9
    sers, arrs, weights = _error_and_residue(old, new, artifact & old.known, clean & old.known)
    columns = [
        ch_names,
        was[:, counted].mean(1).tolist(),
        (now[:, counted].mean(1) * good).tolist(),
        *(blink_ratios(each.signals, each.known, peaks) for each in (old, new)),
        before.muscle,
        after.muscle,
        *([float(value) if np.isfinite(value) else None for value in each] for each in (sers, arrs)),
    ]
    usable_before, usable_after = (float(each[good].all(0)[counted].mean() * good.any()) for each in (was, now))
    lost = float((~(unmarked & new.known[good].all(0)))[counted].mean())
    noisy = [ch_names[each.channel] for each in electrodes if each.action == "repaired" and each.share > 0.5]
    share_bad = len(bad) / len({*ch_names, *bad})
    verdict, reason = _verdict(usable_before, usable_after, lost, share_bad, len(noisy) / len(ch_names), level * volts)
    notes = [f"Muscle was not measured: that needs whole seconds of signal up to {SLOPE_BAND[1]} Hz."] * (
        not any(share is not None for share in before.muscle)
    )
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    figures = usable_before, usable_after, _mean(sers, weights), _mean(arrs, weights)
    overview = Overview.of(
        old, new, large, ch_names=list(ch_names), good=good, counted=counted, marked=~unmarked, seconds=seconds
    )
    return Assessment(rows, verdict, reason, *figures, notes), overview


def _error_and_residue(old: PeakToPeak, new: PeakToPeak, artifact: Mask, clean: Mask) -> tuple[Array, Array, Array]:
    """Return each channel's SER and ARR in decibels, and the power of its artifact."""
    figures, starts = [], np.arange(0, old.signals.shape[1], STEP)
    for recorded, cleaned, dirty, calm in zip(old.signals, new.signals, artifact, clean, strict=True):
        powers = np.add.reduceat(np.square([recorded, recorded - cleaned, cleaned], dtype=float), starts, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            in_calm, in_dirty = (powers @ where / where.sum() for where in (calm, dirty))
            decibels = 10 * np.log10([in_calm[0] / in_calm[1], in_dirty[0] / in_dirty[2]])
        figures.append([*decibels, in_dirty[0] - in_calm[0]])
    sers, arrs, weights = np.transpose(figures)
    return sers, arrs, weights


def _mean(values: Array, weights: Array) -> float | None:
    counted = np.isfinite(values) & (weights > 0)
    return float(np.average(values[counted], weights=weights[counted])) if counted.any() else None


def _verdict(before: float, after: float, lost: float, bad: float, noisy: float, level: float) -> tuple[str, str]:
    """Return the verdict for the first of these that holds. All but ``level``, in volts, are shares."""
    usable = f"{np.floor(100 * after):.0f}% of the time is usable"
    large = f"{usable}; large waves were left, which may be brain signal"
    findings = [
        ("poor", bad >= TOO_MANY_BAD, f"{bad:.0%} of the channels are bad"),
        ("poor", lost > 1 - POOR, f"{usable}; {lost:.0%} is marked bad"),
        ("poor", noisy > 0.5, "the electrodes are noisy for most of the time"),
        ("doubtful", level > IMPLAUSIBLE, f"even its quiet seconds swing {1e6 * level:.0f} µV"),
        ("doubtful", after < GOOD, f"{usable}; {lost:.0%} is marked bad" if lost > (1 - after) / 2 else large),
        ("doubtful", bad + noisy > MANY_BAD, f"{bad + noisy:.0%} of the channels are bad, or noisy most of the time"),
        ("doubtful", before < 1 - POOR, f"{usable}, but {1 - before:.0%} of it held artifacts and is an estimate"),
    ]
    return next(((verdict, reason) for verdict, holds, reason in findings if holds), ("good", usable))


class PowerBefore:
    """The power of a working copy in ``BAND``, taken before a method overwrites it."""

    def __init__(self, signals: Signals) -> None:
        self._sfreq, self._hop = signals.sfreq, min(round(signals.sfreq), signals.eeg.shape[1] // 2)
        self._counted = signals.usable[:, self._hop : 1 - self._hop : self._hop].copy()
        self._powers = np.array(
            each(lambda row: self._power(self._spectra(signals.eeg[row]), row), range(len(signals.eeg)))
        )

    def share_in(self, parts: Sequence[Part]) -> float:
        """Return the power of the parts' sum over that of the channel, as a mean over the channels."""
        if not parts or not self._powers.any():
            return 0.0
        spectra = np.array(each(self._spectra, (part.time_course for part in parts)))
        topographies = np.column_stack([part.topography for part in parts]).astype(np.float32)
        removed = np.array(
            [
                self._power(np.tensordot(sizes[sizes != 0], spectra[sizes != 0], 1), row)
                for row, sizes in enumerate(topographies)
            ]
        )
        alive = self._powers > 0
        return float(np.minimum(removed[alive] / self._powers[alive], 1).mean())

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
            spectra[start : start + AT_ONCE] = fft.rfft(
                ((some - some.mean(1, keepdims=True)) * window).astype(np.float32)
            )[:, band]
        return spectra.view(np.float32)
