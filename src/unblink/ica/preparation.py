"""The working copy that ICA is fitted to, and the fit."""

from dataclasses import dataclass
from math import ceil, isqrt

import numpy as np
from scipy import fft

from unblink.channels.names import list_names
from unblink.ica.decomposition import decompose
from unblink.maths.arrays import Array, Indices, Mask
from unblink.maths.cap import Cap
from unblink.maths.line_noise import LINE_FREQUENCIES
from unblink.maths.rank import principal_axes
from unblink.maths.threads import each, row_blocks

BAND = (1.0, 100.0)
LOWEST_RATE = 200
WILD = 4
NOISY = 8
SHORTEST_SECONDS = 10
SAMPLES_A_WEIGHT = 10
ENOUGH_SAMPLES = 40_000
MOST_COMPONENTS = 80
# Cleaning needs the artifacts' topographies, which settle long before the last digits of the likelihood.
TOLERANCE = 1e-4
MAX_ITERATIONS = 500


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
    return max(1, int(sfreq // LOWEST_RATE))


def band_passed(rows: list[Array], sfreq: float) -> Array:
    """Return ``rows`` from 1 to 100 Hz without line noise, decimated, in single precision."""
    step = decimation(sfreq)
    rate = sfreq / step
    # The filters' gain both ways, on a cosine transform: that has no edge to ring, and thins when cut short.
    length = ceil(len(rows[0]) / step)
    padded = fft.next_fast_len(length, real=True)
    gain = (_power_gain(np.arange(padded) * rate / 2 / padded, rate) / step).astype(np.float32)
    passed = np.empty((len(rows), length), np.float32)

    def filtered(some: slice) -> None:
        block = np.array([row - row[0] for row in rows[some]], np.float32)
        block = np.pad(block, ((0, 0), (0, step * padded - block.shape[1])), mode="reflect")
        passed[some] = fft.idct(fft.dct(block, overwrite_x=True)[:, :padded] * gain)[:, :length]

    each(filtered, row_blocks((len(rows), len(rows[0]))))
    return passed


def _power_gain(hertz: Array, sfreq: float) -> Array:
    """Return |H|² of a Butterworth high-pass of order 2, a low-pass of order 4, and notches of quality 30.

    It is written out because ``scipy.signal`` takes as long to import as a cap's ICA takes to run.
    """
    angles = 2 * np.pi * hertz / sfreq
    low, high = ((np.tan(angles / 2) / np.tan(np.pi * edge / sfreq)) ** 4 for edge in BAND)
    gain = low / (1 + low) / (1 + high**2 * (BAND[1] < 0.45 * sfreq))
    # Line noise differs in phase from channel to channel, and would use up several components.
    for line in (2 * np.pi * frequency / sfreq for frequency in LINE_FREQUENCIES if frequency < 0.49 * sfreq):
        away = (np.cos(angles) - np.cos(line)) ** 2
        gain *= away / (away + (np.tan(line / 60) * np.sin(angles)) ** 2)
    return np.asarray(gain)


def calm_samples(data: Array, usable: Mask, sfreq: float) -> Mask:
    """Return the usable samples outside bad segments, in which most directions in channel space are disturbed at once.

    That is movement, which no few components describe. A blink or a pop, however large, takes one direction and stays.
    """
    seconds = np.array_split(np.flatnonzero(usable), max(1, round(usable.sum() / sfreq)))
    axes = principal_axes(data[:, _spread(usable, ENOUGH_SAMPLES)])[1].T.astype(np.float32)
    levels = np.array([(axes @ data[:, second]).std(axis=1) for second in seconds])
    calm = usable.copy()
    for second, outlying in zip(seconds, levels > WILD * np.median(levels, axis=0), strict=True):
        calm[second] = outlying.sum() <= len(outlying) / 2
    return calm


def channel_gains(cap: Cap, sample: Array) -> tuple[Array, list[str]]:
    """Return each row's gain in a fit to the band-passed ``sample``, and notes.

    A channel that is mostly noise would blur the fit, and gets none. References, in any unit, are brought to
    the level of the EEG.
    """
    eeg, references = sample[: len(cap.eeg)], sample[len(cap.eeg) :]
    own = np.median(np.abs(eeg - np.median(eeg, axis=0)), axis=1)
    absent = np.isin(np.arange(len(eeg)), cap.absent)
    noisy = ~absent & (own > NOISY * np.quantile(own, 0.75, method="higher"))
    notes = [
        f"No component corrects a channel that is {why}: {list_names(np.array(cap.ch_names)[which].tolist())}."
        for which, why in ((absent, "unusable for too long"), (noisy, f"over {NOISY} times noisier than the rest"))
        if which.any()
    ]
    levels = references.std(axis=1, dtype=float)
    scales = np.divide(np.median(eeg.std(axis=1)), levels, out=np.zeros(len(levels)), where=levels > 0)
    return np.concatenate([~absent & ~noisy, scales]), notes


def fit_cap(cap: Cap, algorithm: str) -> tuple[IcaFit | None, list[str]]:
    """Return the cap's components, or None if it holds too little to fit any, and notes."""
    if (seconds := cap.usable.sum() / cap.sfreq) < SHORTEST_SECONDS:
        return None, [f"ICA was skipped: it needs {SHORTEST_SECONDS} s of usable signal, and there are {seconds:.1f}."]
    step, n_eeg = decimation(cap.sfreq), len(cap.eeg)
    sfreq, usable = cap.sfreq / step, cap.usable[::step]
    data = band_passed([*cap.eeg, *cap.references], cap.sfreq)
    gains, notes = channel_gains(cap, data[:, _spread(usable, ENOUGH_SAMPLES // 4)])
    data *= gains[:, None]

    calm = calm_samples(data, usable, sfreq)
    if outlying := (usable.sum() - calm.sum()) / sfreq:
        notes.append(f"{outlying:.0f} s in which most channels were disturbed at once were left out of the ICA fit.")
    rank = len(principal_axes(data[:, _spread(calm, ENOUGH_SAMPLES)])[2]) if calm.sum() > len(data) else 0
    n_components = min(rank, isqrt(int(calm.sum()) // SAMPLES_A_WEIGHT), MOST_COMPONENTS)
    if n_components < 2:
        return None, [f"ICA was skipped: it needs two independent channels, and there are {rank}."]
    if n_components < rank:
        why = (
            "the most that are fitted" if n_components == MOST_COMPONENTS else "as the recording is too short for more"
        )
        notes.append(f"ICA used {n_components} components for {len(data)} channels, {why}.")
    elif rank < (n_fitted := np.count_nonzero(gains)):
        notes.append(f"The {n_fitted} channels have rank {rank}, so ICA used {rank} components.")

    decomposition = decompose(
        data[:, _spread(calm, max(ENOUGH_SAMPLES, SAMPLES_A_WEIGHT * n_components**2))],
        algorithm,
        n_components=n_components,
        max_iterations=MAX_ITERATIONS,
        tolerance=TOLERANCE,
    )
    samples = np.flatnonzero(calm)
    sources = _unmix_in_place(decomposition.unmixing, data, samples)
    fitted = gains[:n_eeg, None] > 0
    mixing, positions = decomposition.mixing[:n_eeg] * fitted, np.where(fitted, cap.positions, np.nan)
    fit = IcaFit(decomposition.unmixing * gains, mixing, sources, samples * step, sfreq, positions)
    return fit, [*notes, *decomposition.notes]


def adopt(cap: Cap, unmixing: Array, mixing: Array) -> IcaFit:
    """Return components that were fitted elsewhere, prepared and scaled as those of ``fit_cap`` are."""
    step = decimation(cap.sfreq)
    samples = np.flatnonzero(cap.usable[::step])
    sources = band_passed(list(cap.project(unmixing)), cap.sfreq)[:, samples]
    spreads = sources.std(axis=1, keepdims=True).clip(np.finfo(np.float32).tiny)
    return IcaFit(
        unmixing / spreads, mixing * spreads.T, sources / spreads, samples * step, cap.sfreq / step, cap.positions
    )


def _spread(mask: Mask, most: int) -> Indices:
    """Return at most ``most`` of the true places, evenly spread."""
    places = np.flatnonzero(mask)
    return places if len(places) <= most else places[np.linspace(0, len(places) - 1, most).astype(int)]


def _unmix_in_place(unmixing: Array, data: Array, samples: Indices) -> Array:
    """Overwrite the front of ``data`` with the sources at ascending ``samples``, which saves a copy of the cap."""
    sources = data[: len(unmixing), : len(samples)]
    for start in range(0, len(samples), ENOUGH_SAMPLES):
        block = slice(start, start + ENOUGH_SAMPLES)
        sources[:, block] = unmixing.astype(np.float32) @ data[:, samples[block]]
    return sources
