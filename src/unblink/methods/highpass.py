"""The baseline: remove all that lies outside a fixed band (Kanoga 2016, 3.2.2)."""

from scipy.signal import butter, sosfiltfilt

from unblink.errors import UsageError
from unblink.maths.arrays import Array, Mask
from unblink.methods.contract import Estimate, Request, Signals, each_channel

SETTLING = 3  # periods of the lower edge that are reflected beyond each end


def estimate(signals: Signals, request: Request) -> Estimate:
    low, high, order = (request.options[key] for key in ("low", "high", "order"))
    if 0 < high <= low:
        raise UsageError(f"The option high is {high:g}. It must be above low, which is {low:g}, or 0 for no edge.")
    notes = [f"Everything below {low:g} Hz was removed, EEG and artifacts alike."]
    if high >= signals.sfreq / 2:
        notes.append(f"The upper edge of {high:g} Hz was not applied: the recording ends at {signals.sfreq / 2:g} Hz.")
    if 0 < high < signals.sfreq / 2:
        sections = butter(order, [low, high], "bandpass", fs=signals.sfreq, output="sos")
    else:
        sections = butter(order, low, "highpass", fs=signals.sfreq, output="sos")

    def artifact_of(signal: Array, _: Mask) -> Array:
        padding = min(round(SETTLING * signals.sfreq / low), len(signal) - 1)
        return signal - sosfiltfilt(sections, signal, padlen=padding)

    return each_channel(signals, artifact_of, *notes)
