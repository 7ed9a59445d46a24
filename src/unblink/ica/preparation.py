"""The working copy that ICA is fitted to, and the fit."""

from dataclasses import dataclass
from math import ceil, isqrt

import numpy as np
from scipy import fft

from unblink.channels.names import list_names
from unblink.ica.decomposition import decompose
from unblink.ica.tuning import FIT, PREPARATION
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.cap import Cap
from unblink.maths.filters import medians
from unblink.maths.line_noise import LINE_FREQUENCIES
from unblink.maths.rank import principal_axes
from unblink.maths.threads import each, row_blocks


@dataclass(frozen=True)
class IcaFit:
    """Components of a cap, with the band-passed samples that they were judged fit to learn from.

    ``unmixing`` reads the EEG and then the references; ``mixing`` holds the topographies over the EEG channels.
    ``sources`` is components x samples at ``sfreq``, and ``samples`` gives each one's place in the recording.
    """

    unmixing: Array
    mixing: Array
    sources: Array
    samples: Indices
    sfreq: float
    positions: Array


def decimation(sfreq: float) -> int:
    return max(1, int(sfreq // PREPARATION.min_rate_hz))


def band_passed(rows: list[Array], sfreq: float) -> Array:
    """Return ``rows`` from 1 to 100 Hz without line noise, decimated, in single precision."""
    step = decimation(sfreq)
    rate = sfreq / step
    # The filters' gain both ways, on a cosine transform: that has no edge to ring, and thins when cut short.
    length = ceil(len(rows[0]) / step)
    padded = fft.next_fast_len(length, real=True)
    hertz = np.arange(padded) * rate / 2 / padded
    gain = (_power_gain(hertz, rate) / step).astype(np.float32)
    passed = np.empty((len(rows), length), np.float32)

    def filtered(some: slice) -> None:
        block = np.array([row - row[0] for row in rows[some]], np.float32)
        block = np.pad(block, ((0, 0), (0, step * padded - block.shape[1])), mode="reflect")
        transform = fft.dct(block, overwrite_x=True)[:, :padded]
        passed[some] = fft.idct(transform * gain)[:, :length]

    each(filtered, row_blocks((len(rows), len(rows[0]))))
    return passed


def _power_gain(hertz: Array, sfreq: float) -> Array:
    """Return |H|² of a Butterworth high-pass of order 2, a low-pass of order 4, and notches.

    It is written out because ``scipy.signal`` takes as long to import as a cap's ICA takes to run.
    """
    angles = 2 * np.pi * hertz / sfreq
    low_hz, high_hz = PREPARATION.band_hz
    # The bilinear transform warps each frequency to a tangent.
    warped = np.tan(angles / 2)
    over_low = (warped / np.tan(np.pi * low_hz / sfreq)) ** 4
    gain = over_low / (1 + over_low)
    if high_hz < PREPARATION.max_lowpass_share * sfreq:
        over_high = (warped / np.tan(np.pi * high_hz / sfreq)) ** 4
        gain /= 1 + over_high**2
    # Line noise differs in phase from channel to channel, and would use up several components.
    for line_hz in LINE_FREQUENCIES:
        if line_hz < PREPARATION.max_notch_share * sfreq:
            line = 2 * np.pi * line_hz / sfreq
            distance = (np.cos(angles) - np.cos(line)) ** 2
            half_width = np.tan(line / (2 * PREPARATION.notch_quality))
            gain *= distance / (distance + (half_width * np.sin(angles)) ** 2)
    return np.asarray(gain)


def calm_samples(data: Array, usable: Mask, sfreq: float) -> Mask:
    """Return the usable samples outside bad segments, in which most directions in channel space are disturbed at once.

    That is movement, which no few components describe. A blink or a pop, however large, takes one direction and stays.
    """
    n_seconds = max(1, round(usable.sum() / sfreq))
    seconds = np.array_split(np.flatnonzero(usable), n_seconds)
    sample = _sample(data, usable, FIT.enough_samples)
    axes = principal_axes(sample)[1].T.astype(np.float32)
    levels = np.array([(axes @ data.take(second, 1)).std(axis=1) for second in seconds])  # seconds x axes
    is_disturbed = levels > PREPARATION.max_level_ratio * np.median(levels, axis=0)
    calm = usable.copy()
    for second, n_disturbed in zip(seconds, is_disturbed.sum(axis=1), strict=True):
        calm[second] = n_disturbed <= PREPARATION.max_disturbed_share * len(axes)
    return calm


def channel_gains(cap: Cap, sample: Array) -> tuple[Array, list[str]]:
    """Return each row's gain in a fit to the band-passed ``sample``, and notes.

    A channel that is mostly noise would blur the fit, and gets none. References, in any unit, are brought to
    the level of the EEG.
    """
    eeg, references = np.split(sample, [len(cap.eeg)])
    # A channel's noise is what the median of the channels does not have.
    noise = medians(np.abs(eeg - medians(eeg.T)))
    usual_noise = np.quantile(noise, PREPARATION.noise_quantile, method="higher")
    absent = np.isin(np.arange(len(eeg)), cap.absent)
    noisy = ~absent & (noise > PREPARATION.max_noise_ratio * usual_noise)
    reasons = {
        "unusable for too long": absent,
        f"over {PREPARATION.max_noise_ratio} times noisier than the rest": noisy,
    }
    names = np.array(cap.ch_names)
    notes = [
        f"No component corrects a channel that is {reason}: {list_names(names[which].tolist())}."
        for reason, which in reasons.items()
        if which.any()
    ]
    levels = references.std(axis=1, dtype=float)
    scales = np.divide(np.median(eeg.std(axis=1)), levels, out=np.zeros(len(levels)), where=levels > 0)
    return np.concatenate([~absent & ~noisy, scales]), notes


def fit_cap(cap: Cap, algorithm: str) -> tuple[IcaFit | None, list[str]]:
    """Return the cap's components, or None if it holds too little to fit any, and notes."""
    seconds = cap.usable.sum() / cap.sfreq
    if seconds < FIT.min_seconds:
        return None, [f"ICA was skipped: it needs {FIT.min_seconds} s of usable signal, and there are {seconds:.1f}."]

    # The working copy, without noisy channels and movements.
    step = decimation(cap.sfreq)
    sfreq = cap.sfreq / step
    usable = cap.usable[::step]
    data = band_passed([*cap.eeg, *cap.references], cap.sfreq)
    gains, notes = channel_gains(cap, _sample(data, usable, PREPARATION.max_gain_samples))
    data *= gains[:, None]
    calm = calm_samples(data, usable, sfreq)
    if disturbed := (usable.sum() - calm.sum()) / sfreq:
        notes.append(f"{disturbed:.0f} s in which most channels were disturbed at once were left out of the ICA fit.")

    # As many components as the rank and the samples allow.
    rank = _rank(data, calm)
    affordable = isqrt(int(calm.sum()) // FIT.samples_per_weight)
    n_components = min(rank, affordable, FIT.max_components)
    if n_components < 2:
        return None, [f"ICA was skipped: it needs two independent channels, and there are {rank}."]
    if n_components < rank:
        is_most = n_components == FIT.max_components
        reason = "the most that are fitted" if is_most else "as the recording is too short for more"
        notes.append(f"ICA used {n_components} components for {len(data)} channels, {reason}.")
    elif rank < (n_fitted := np.count_nonzero(gains)):
        notes.append(f"The {n_fitted} channels have rank {rank}, so ICA used {rank} components.")

    n_samples = max(FIT.enough_samples, FIT.samples_per_weight * n_components**2)
    decomposition = decompose(
        _sample(data, calm, n_samples),
        algorithm,
        n_components=n_components,
        max_iterations=FIT.max_iterations,
        tolerance=FIT.tolerance,
    )
    samples = np.flatnonzero(calm)
    sources = _unmix_in_place(decomposition.unmixing, data, samples)
    is_fitted = gains[: len(cap.eeg), None] > 0
    mixing = decomposition.mixing[: len(cap.eeg)] * is_fitted
    positions = np.where(is_fitted, cap.positions, np.nan)
    fit = IcaFit(decomposition.unmixing * gains, mixing, sources, samples * step, sfreq, positions)
    return fit, [*notes, *decomposition.notes]


def _rank(data: Array, calm: Mask) -> int:
    if calm.sum() <= len(data):
        return 0
    sample = _sample(data, calm, FIT.enough_samples)
    return len(principal_axes(sample)[2])


def adopt(cap: Cap, unmixing: Array, mixing: Array) -> IcaFit:
    """Return components that were fitted elsewhere, prepared and scaled as those of ``fit_cap`` are."""
    step = decimation(cap.sfreq)
    samples = np.flatnonzero(cap.usable[::step])
    sources = band_passed(list(cap.project(unmixing)), cap.sfreq)[:, samples]
    spreads = sources.std(axis=1, keepdims=True).clip(np.finfo(np.float32).tiny)
    return IcaFit(
        unmixing / spreads, mixing * spreads.T, sources / spreads, samples * step, cap.sfreq / step, cap.positions
    )


def _sample(data: Array, mask: Mask, most: int) -> Array:
    """Return the rows at no more than ``most`` of the true places, evenly spread."""
    places = np.flatnonzero(mask)
    if len(places) > most:
        places = places[np.linspace(0, len(places) - 1, most).astype(int)]
    return data.take(places, 1)


def _unmix_in_place(unmixing: Array, data: Array, samples: Indices) -> Array:
    """Overwrite the front of ``data`` with the sources at ascending ``samples``, which saves a copy of the cap."""
    sources = data[: len(unmixing), : len(samples)]
    for start in range(0, len(samples), FIT.enough_samples):
        block = slice(start, start + FIT.enough_samples)
        sources[:, block] = unmixing.astype(np.float32) @ data.take(samples[block], 1)
    return sources
