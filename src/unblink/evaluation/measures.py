"""The measures of a cleaning and of a labelling. Signals are one channel, or channels x samples.

Read ``snr`` and ``share_kept`` together: silence has an SNR of 0 dB. To judge an estimate of the artifact, give the
true and the estimated artifact in place of the true and the cleaned EEG.

SciPy and scikit-learn are imported where they are used, so that ``unblink demo`` starts without them.

Examples
--------
>>> truth = np.tile([1.0, -1.0], 50)
>>> round(snr(truth, truth + 0.1))
20
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unblink.errors import UnblinkError
from unblink.maths.arrays import BANDS, Array, Mask
from unblink.maths.filters import band

WELCH_WINDOW = 2  # s


class PairedTest(NamedTuple):
    t: float
    p: float


class Roc(NamedTuple):
    false_positive_rates: Array
    true_positive_rates: Array
    thresholds: Array
    area: float


class RelativeVariance(NamedTuple):
    found: float  # share of the artifact components' variance that was flagged
    lost: float  # share of all components' variance that was flagged wrongly


def snr(truth: Array, cleaned: Array) -> float:
    """Return the true EEG's variance over the error's power, in dB (Kanoga 2016, eq. 5.16).

    Parameters
    ----------
    truth, cleaned : array, shape (n_samples,) or (n_channels, n_samples)
        The true EEG and the cleaned one, in one unit.

    Returns
    -------
    float
    """
    return float(10 * np.log10(truth.var(-1).sum() / np.square(cleaned - truth).mean(-1).sum()))


def share_kept(truth: Array, cleaned: Array, sfreq: float) -> float:
    """Return how much of the true EEG between 1 and 8 Hz, the blinks' own band, is still there.

    Parameters
    ----------
    truth, cleaned : array, shape (n_samples,) or (n_channels, n_samples)
        The true EEG and the cleaned one, in one unit.
    sfreq : float
        The sampling rate in hertz.

    Returns
    -------
    float
        One if nothing is lost.
    """
    truth, cleaned = band(truth, 1, 8, sfreq=sfreq), band(cleaned, 1, 8, sfreq=sfreq)
    return float(np.sum(cleaned * truth) / np.sum(truth**2))


def mean_square_error(truth: Array, cleaned: Array) -> float:
    """Return the error's power, in the signals' unit squared (Kanoga 2016, eq. 5.17).

    Parameters
    ----------
    truth, cleaned : array, shape (n_samples,) or (n_channels, n_samples)
        The true EEG and the cleaned one, in one unit.

    Returns
    -------
    float
    """
    _check_alike(truth, cleaned)
    return float(np.mean(np.square(cleaned - truth)))


def residual_variance(truth: Array, cleaned: Array) -> float:
    """Return the error's variance over the true EEG's, averaged over channels (Zakeri 2016, eq. 5.12).

    Parameters
    ----------
    truth, cleaned : array, shape (n_samples,) or (n_channels, n_samples)
        The true EEG and the cleaned one, in one unit.

    Returns
    -------
    float
    """
    _check_alike(truth, cleaned)
    return float(np.mean((cleaned - truth).var(-1) / truth.var(-1)))


def differential_snr(truth: Array, observed: Array, cleaned: Array) -> float:
    """Return what a cleaning gained, in dB, on the mean of the channels' SNRs (Zakeri 2016, eqs. 4.11 to 4.13).

    Parameters
    ----------
    truth, observed, cleaned : array, shape (n_samples,) or (n_channels, n_samples)
        The true EEG, the recording, and the cleaned recording, in one unit.

    Returns
    -------
    float
    """
    _check_alike(truth, observed, cleaned)
    with np.errstate(divide="ignore", invalid="ignore"):
        before, after = (np.mean(truth.var(-1) / np.square(each - truth).mean(-1)) for each in (observed, cleaned))
        return float(10 * np.log10(after / before))


def spectrum(signal: Array, sfreq: float) -> tuple[Array, Array]:
    """Return frequencies and Welch's power density, from half-overlapping Hamming windows of 2 s.

    Parameters
    ----------
    signal : array, shape (n_samples,) or (n_channels, n_samples)
    sfreq : float
        The sampling rate in hertz.

    Returns
    -------
    frequencies : array, shape (n_frequencies,)
        In hertz.
    density : array, shape (..., n_frequencies)
        In the signal's unit squared for each hertz.
    """
    from scipy.signal import welch

    return welch(signal, sfreq, window="hamming", nperseg=min(round(WELCH_WINDOW * sfreq), signal.shape[-1]))


def band_power(signal: Array, sfreq: float) -> Array:
    """Return the power in each of ``BANDS``, in place of the last axis.

    Parameters
    ----------
    signal : array, shape (n_samples,) or (n_channels, n_samples)
    sfreq : float
        The sampling rate in hertz.

    Returns
    -------
    array, shape (..., 4)
        Delta, theta, alpha and beta, in the signal's unit squared.
    """
    frequencies, density = spectrum(signal, sfreq)
    inside = np.array([(low <= frequencies) & (frequencies < high) for low, high in BANDS.values()])
    return np.asarray(density @ inside.T * frequencies[1])


def relative_band_power(signal: Array, sfreq: float) -> Array:
    """Return each band's share of the power from 0.5 to 30 Hz, in place of the last axis (Kanoga 2016, 4.4).

    Parameters
    ----------
    signal : array, shape (n_samples,) or (n_channels, n_samples)
    sfreq : float
        The sampling rate in hertz.

    Returns
    -------
    array, shape (..., 4)
        Delta, theta, alpha and beta.
    """
    power = band_power(signal, sfreq)
    return np.asarray(power / power.sum(-1, keepdims=True))


def paired_t_test(a: ArrayLike, b: ArrayLike) -> PairedTest:
    """Test whether a measure differs between two conditions, given one value of each for every recording.

    Parameters
    ----------
    a, b : array, shape (n_recordings,)

    Returns
    -------
    PairedTest
    """
    from scipy.stats import ttest_rel

    first, second = np.asarray(a, float), np.asarray(b, float)
    _check_alike(first, second)
    if first.ndim != 1 or len(first) < 2:
        raise UnblinkError(f"The values have the shape {first.shape}. Give one for each of at least two recordings.")
    result = ttest_rel(first, second)
    return PairedTest(float(result.statistic), float(result.pvalue))


def correlation(a: Array, b: Array) -> float:
    """Return Pearson's correlation, averaged over channels (Singh 2017, eq. 4.9). With a constant it is zero.

    Parameters
    ----------
    a, b : array, shape (n_samples,) or (n_channels, n_samples)

    Returns
    -------
    float
    """
    _check_alike(a, b)
    varies = (np.ptp(a, axis=-1) > 0) & (np.ptp(b, axis=-1) > 0)
    a, b = a - a.mean(-1, keepdims=True), b - b.mean(-1, keepdims=True)
    sizes = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return float(np.mean(np.vecdot(a, b) / np.where(varies, sizes, np.inf)))


def spectral_correlation(a: Array, b: Array, sfreq: float, *, highest: float = np.inf) -> float:
    """Return the correlation of two amplitude spectra, above 0 and up to ``highest`` Hz (Singh and Wagatsuma 2017).

    Parameters
    ----------
    a, b : array, shape (n_samples,) or (n_channels, n_samples)
    sfreq : float
        The sampling rate in hertz.
    highest : float
        In hertz.

    Returns
    -------
    float
    """
    _check_alike(a, b)
    frequencies = np.fft.rfftfreq(a.shape[-1], 1 / sfreq)
    inside = (frequencies > 0) & (frequencies <= highest)
    return correlation(np.abs(np.fft.rfft(a))[..., inside], np.abs(np.fft.rfft(b))[..., inside])


def smoothness(signal: Array, truth: Array | None = None) -> float:
    """Return the mean size of the change from one sample to the next; zero is smoothest (Singh 2017, eq. 4.10).

    Parameters
    ----------
    signal : array, shape (n_samples,) or (n_channels, n_samples)
    truth : array, optional
        The true EOG. If it is given, only the changes where it is flat count, as published.

    Returns
    -------
    float
        In the signal's unit.
    """
    changes = np.abs(np.diff(signal))
    if truth is not None:
        _check_alike(signal, truth)
        changes = changes * (np.diff(truth) == 0)
    return float(changes.mean())


def spectral_smoothness(signal: Array, truth: Array) -> float:
    """Return the mean distance between the spectra of the two derivatives; zero is best (Singh 2017, eq. 4.11).

    Parameters
    ----------
    signal, truth : array, shape (n_samples,) or (n_channels, n_samples)
        The estimated EOG and the true one.

    Returns
    -------
    float
    """
    _check_alike(signal, truth)
    return float(np.abs(np.fft.rfft(np.diff(signal - truth), norm="ortho")).mean())


def true_positive_rate(is_artifact: Mask, flagged: Mask) -> float:
    """Return the share of the artifacts that were flagged (Zakeri 2016, eq. 4.8).

    Parameters
    ----------
    is_artifact, flagged : array of bool, shape (n,)
        The true labels, and those that were given.

    Returns
    -------
    float
    """
    _check_labels(is_artifact, flagged)
    return float(np.mean(flagged, where=np.asarray(is_artifact, bool)))


def true_negative_rate(is_artifact: Mask, flagged: Mask) -> float:
    """Return the share of the others that were not flagged (Zakeri 2016, eq. 4.9).

    Parameters
    ----------
    is_artifact, flagged : array of bool, shape (n,)
        The true labels, and those that were given.

    Returns
    -------
    float
    """
    return true_positive_rate(np.logical_not(is_artifact), np.logical_not(flagged))


def balanced_accuracy(is_artifact: Mask, flagged: Mask) -> float:
    """Return the mean of the true positive and true negative rates (Zakeri 2016, eq. 4.10).

    Parameters
    ----------
    is_artifact, flagged : array of bool, shape (n,)
        The true labels, and those that were given.

    Returns
    -------
    float
    """
    return (true_positive_rate(is_artifact, flagged) + true_negative_rate(is_artifact, flagged)) / 2


def roc(is_artifact: Mask, scores: Array) -> Roc:
    """Return the rates at every threshold on the scores, and the area under their curve.

    Parameters
    ----------
    is_artifact : array of bool, shape (n,)
    scores : array, shape (n,)
        Higher for an artifact.

    Returns
    -------
    Roc
    """
    from sklearn.metrics import auc, roc_curve

    _check_labels(is_artifact, scores)
    false_rates, true_rates, thresholds = roc_curve(is_artifact, scores)
    return Roc(false_rates, true_rates, thresholds, float(auc(false_rates, true_rates)))


def relative_variance(variances: Array, is_artifact: Mask, flagged: Mask) -> RelativeVariance:
    """Weigh a labelling by each component's variance on the scalp (Zakeri 2016, eq. 4.14).

    Parameters
    ----------
    variances : array, shape (n,)
    is_artifact, flagged : array of bool, shape (n,)
        The true labels, and those that were given.

    Returns
    -------
    RelativeVariance
    """
    _check_labels(is_artifact, flagged, variances)
    found, lost = np.logical_and(flagged, is_artifact), np.logical_and(flagged, np.logical_not(is_artifact))
    return RelativeVariance(
        float(np.dot(variances, found) / np.dot(variances, is_artifact)),
        float(np.dot(variances, lost) / np.sum(variances)),
    )


def _check_alike(first: Array | Mask, *others: Array | Mask) -> None:
    for other in others:
        if np.shape(other) != np.shape(first):
            raise UnblinkError(f"The shapes {np.shape(first)} and {np.shape(other)} differ. Give arrays of one shape.")


def _check_labels(is_artifact: Mask, *others: Array | Mask) -> None:
    _check_alike(is_artifact, *others)
    if np.all(is_artifact) or not np.any(is_artifact):
        raise UnblinkError("The true labels are all alike. Give at least one artifact and one that is not.")
