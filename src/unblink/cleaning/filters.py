"""What is done only on request: line noise removal before the method; a high-pass and interpolation after it."""

from itertools import pairwise

import mne
import numpy as np

from unblink.channels import positions
from unblink.channels.names import list_names
from unblink.cleaning.working import CopyPlan
from unblink.io.quiet import quietly
from unblink.maths.arrays import Array
from unblink.maths.line_noise import line_noise, line_peaks
from unblink.maths.parts import Part, on_one_channel
from unblink.maths.runs import mask_of
from unblink.maths.threads import each
from unblink.methods.contract import Signals

FEWEST_NEIGHBOURS = 6  # good electrodes with a position; a spline through fewer is a guess
BLOCK = 16_384
DAMAGE = ("gap", "flat", "clipped")


def take_line_noise(signals: Signals, *, remove: bool) -> tuple[list[Part], list[str]]:
    """Return notes on the hum and, if it is to be removed, the hum itself, which then leaves the working copy."""
    noises, names, heard = [], [], set()
    found_in = each(
        lambda row: line_peaks(signals.eeg[row], signals.usable[row], signals.sfreq), range(len(signals.eeg))
    )
    for row, (signal, usable, frequencies) in enumerate(zip(signals.eeg, signals.usable, found_in, strict=True)):
        if frequencies:
            names.append(signals.ch_names[row])
            heard |= {int(round(frequency, -1)) for frequency in frequencies}
            if remove:
                total = np.zeros(len(signal), np.float32)
                for frequency in frequencies:
                    total += line_noise(signal - total, usable, signals.sfreq, frequency)
                signal -= total * usable
                noises.append(on_one_channel("line", row, len(signals.eeg), total))
    if not names:
        return noises, ["No narrow peak of line noise was found, so none was removed."] if remove else []
    found = f"Line noise at {', '.join(map(str, sorted(heard)))} Hz"
    if remove:
        return noises, [f"{found} was removed from {list_names(names)}."]
    return noises, [f"{found} is in {list_names(names)}, and was left. `unblink clean --line` (line=True) removes it."]


def take_drift(raw: mne.io.BaseRaw, preparation: CopyPlan, l_freq: float) -> dict[int, Array]:
    """Subtract what MNE's default high-pass stops from each cleaned channel, and return it.

    No filter reaches across a boundary. Gaps and rails are bridged first, so that they do not ring into the EEG.
    """
    from scipy import signal

    with quietly():
        taps = -mne.filter.create_filter(None, raw.info["sfreq"], l_freq, None)
    half, drifts = len(taps) // 2, {}
    taps[half] += 1
    for channel in preparation.channels:
        (values,) = raw.get_data([channel])
        holes = [each[:2] for each in preparation.marked if channel in each.channels and each.kind in DAMAGE]
        known = np.isfinite(values) & ~mask_of(np.array(holes, int).reshape(-1, 2), len(values))
        drift = np.zeros(len(values))
        for start, stop in pairwise([0, *preparation.layout.boundaries, len(values)]):
            if len(places := np.flatnonzero(known[start:stop])):
                run = np.interp(np.arange(stop - start), places, values[start + places])
                level = run.mean()
                padded = np.pad(run - level, half, "reflect", reflect_type="odd" if len(run) > half else "even")
                drift[start:stop] = level + signal.oaconvolve(padded, taps, "valid")
        # Single precision halves the memory, and serves unless an offset dwarfs the EEG.
        drifts[channel] = (
            drift.astype(np.float32) if np.abs(drift).max() < 1e4 * (values - drift)[known].std() else drift
        )
        raw[[channel], :] = values - drifts[channel]
    # MNE has no public way to record a filter that it did not run.
    with raw.info._unlock():
        raw.info["highpass"] = max(l_freq, raw.info["highpass"])
    return drifts


def rebuild(raw: mne.io.BaseRaw, bad: list[int], preparation: CopyPlan) -> tuple[dict[int, Array], list[str]]:
    """Replace the ``bad`` channels by spherical splines (Perrin and others 1989). Return what went, and notes."""
    if not bad:
        return {}, ["No channel is bad or dead, so none was interpolated."]
    channels = sorted({*preparation.channels, *bad})
    places = dict(zip(channels, positions([raw.ch_names[i] for i in channels], raw.info), strict=True))
    good = [i for i in channels if i not in bad and np.isfinite(places[i]).all() and not preparation.is_misplaced]
    wanted = [i for i in bad if np.isfinite(places[i]).all() and len(good) >= FEWEST_NEIGHBOURS]
    notes = []
    if others := [raw.ch_names[i] for i in bad if i not in wanted]:
        notes.append(
            f"{list_names(others)} could not be interpolated: that needs the position of the electrode, and of "
            f"{FEWEST_NEIGHBOURS} good ones."
        )
    if not wanted:
        return {}, notes
    weights = _spline_weights(np.array([places[i] for i in good + wanted]), len(good))
    taken = np.empty((len(wanted), raw.n_times))
    for start in range(0, raw.n_times, BLOCK):
        block = slice(start, min(start + BLOCK, raw.n_times))
        recorded, rebuilt = (
            raw.get_data(wanted, block.start, block.stop),
            weights @ raw.get_data(good, block.start, block.stop),
        )
        # Where a neighbour has a gap, the channel stays as it was.
        rebuilt = np.where(np.isfinite(rebuilt), rebuilt, recorded)
        taken[:, block], raw[wanted, block] = recorded - np.nan_to_num(rebuilt), rebuilt
        taken[:, block][np.isnan(rebuilt)] = 0
    names = [raw.ch_names[i] for i in wanted]
    raw.info["bads"] = [name for name in raw.info["bads"] if name not in names]
    notes.append(f"Interpolated from the other electrodes, and so no evidence of their own: {list_names(names)}.")
    return dict(zip(wanted, taken, strict=True)), notes


def _spline_weights(places: Array, n_good: int) -> Array:
    """Return bad x good: what MNE's interpolation makes of a unit sample in each of the first ``n_good`` channels."""
    names = [str(number) for number in range(len(places))]
    with quietly():
        units = mne.io.RawArray(np.eye(len(places), n_good), mne.create_info(names, 1.0, "eeg"))
        units.set_montage(mne.channels.make_dig_montage(dict(zip(names, places, strict=True)), coord_frame="head"))
        units.info["bads"] = names[n_good:]
        return np.asarray(units.interpolate_bads().get_data()[n_good:])
