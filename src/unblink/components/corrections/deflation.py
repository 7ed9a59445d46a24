"""``defl``: blinks by generalized-eigenvalue deflation (Sameni and Gouy-Pailler 2014; Zakeri 2016, 5.1). No ICA."""

import numpy as np

from unblink.components.cap import Cap, directions, placed
from unblink.components.corrections.removal import where_usable
from unblink.components.corrections.time_mask import loud_stretches, without_drift
from unblink.components.corrections.wavelet import large_coefficients
from unblink.components.preparation import SHORTEST_SECONDS, band_passed, channel_gains, thinning
from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import Part
from unblink.maths.rank import whiten
from unblink.maths.runs import mask_of, widen

MOST_ROUNDS = 5
# Stop when no direction has this many times more power during blinks than between them.
CONTRAST = 4
MARGIN_SECONDS = 0.2


def remove_deflated(cap: Cap, eog: Array) -> tuple[list[Part], list[str]]:
    """Return the blinks, and notes. They are timed by ``eog``, channels x samples, or if it is empty by the EEG."""
    if (seconds := cap.usable.sum() / cap.sfreq) < SHORTEST_SECONDS:
        note = f"Nothing was removed: defl needs {SHORTEST_SECONDS} s of usable signal, and there are {seconds:.1f}."
        return [], [note]
    blinking, notes = _blink_times(cap, eog)
    step = thinning(cap.sfreq)
    during, between = (blinking & cap.usable)[::step], (~blinking & cap.usable)[::step]
    if min(during.sum(), between.sum()) <= len(cap.eeg):
        return [], notes

    passed = band_passed(list(cap.eeg), cap.sfreq)
    gains, left_out = channel_gains(cap, passed[:, cap.usable[::step]][:, ::5])
    passed *= gains[:, None]
    sphere = whiten(passed[:, between]).sphere
    loud = sphere @ passed[:, during]
    parts: list[Part] = []
    for _ in range(min(MOST_ROUNDS, len(sphere))):
        contrasts, axes = np.linalg.eigh(np.atleast_2d(np.cov(loud)))
        if contrasts[-1] < CONTRAST:
            break
        spatial_filter, scalp = axes[:, -1] @ sphere, np.linalg.pinv(sphere) @ axes[:, -1]
        course = spatial_filter @ cap.eeg - sum(spatial_filter @ part.map * part.course for part in parts)
        parts.append(Part("blink", scalp * gains, large_coefficients(course, cap.usable, cap.sfreq) * blinking))
        loud -= np.outer(axes[:, -1], band_passed([parts[-1].course], cap.sfreq)[0, during])
    return where_usable(cap, parts), notes + left_out


def _blink_times(cap: Cap, eog: Array) -> tuple[Mask, list[str]]:
    known, notes = placed(cap.positions), []
    if len(eog):
        candidates = list(eog)
    elif known.any():
        candidates = list(cap.eeg[np.argsort(np.where(known, -directions(cap.positions)[:, 1], np.inf))[:2]])
        notes.append("There is no EOG channel, so defl timed the blinks by the front of the cap.")
    else:
        candidates = list(cap.eeg)
        notes.append(
            "There are no EOG channel and no positions, so defl timed the blinks by the most lopsided channel."
        )
    reference = max(candidates, key=lambda row: abs(np.mean(without_drift(row, cap.sfreq)[cap.usable] ** 3)))
    stretches = loud_stretches(without_drift(reference, cap.sfreq), cap.usable, cap.sfreq)
    margin = round(MARGIN_SECONDS * cap.sfreq)
    return widen(mask_of(stretches, len(reference)), margin, margin), notes
