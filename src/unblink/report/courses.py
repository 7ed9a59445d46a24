"""The components' time courses, as the ICA saw them, recovered from a result a window at a time."""

import numpy as np

from unblink.channels import guess_type
from unblink.cleaning.result import Result, artifact_of
from unblink.components.state import REMOVED, Components
from unblink.maths.arrays import Array, Mask
from unblink.maths.parts import Part
from unblink.report.windows import without_trend


class Courses:
    """Windows of ``length`` samples. Each course is in µV at its component's strongest electrode."""

    def __init__(self, result: Result, components: Components, length: int) -> None:
        artifact, self._raw, self._length = artifact_of(result), result.cleaned, length
        # An interpolated channel need not have been in the ICA.
        rows = [row for row, i in enumerate(artifact.channels) if self._raw.ch_names[i] in components.ch_names]
        self._eeg, self._references = [artifact.channels[row] for row in rows], _references(result, components)
        peaks = 1e6 * np.abs(components.mixing).max(axis=0)[:, None]
        self._on_eeg, on_rest = np.split(peaks * components.unmixing, [len(self._eeg)], axis=1)
        self._on_references = on_rest[:, : len(self._references)]
        self.channels = [self._eeg[row] for row in np.flatnonzero(self._on_eeg.any(axis=0))]

        self._parts = parts = [part for part in artifact.parts if part.kind != "line"]
        maps = np.array([part.map[rows] for part in parts]).reshape(-1, len(self._eeg)).T
        own = _in_line(components.mixing, maps)
        # The heart goes as its mean beat, whose maps are no component's. Other such parts are the blink model's.
        beats = np.array([part.kind == "heart" for part in parts], bool) & ~own.any(axis=0)
        hearts = np.array([one.kind == "heart" and one.action == REMOVED for one in components.each])
        self._earlier = ~own.any(axis=0) & ~beats
        self._put_back = self._on_eeg @ maps * ~self._earlier
        sizes = components.mixing.T @ maps / np.sum(components.mixing**2, axis=0).clip(1e-300)[:, None]
        self._taken = own * peaks * sizes + np.outer(hearts, beats) * self._put_back

    def removed(self, start: int) -> Array:
        """Return components x samples."""
        return np.asarray(self._taken @ _stacked(self._parts, start, self._length))

    def before(self, start: int) -> Array:
        """Return components x samples, about their medians."""
        parts = _stacked(self._parts, start, self._length)
        course = self._on_eeg @ self._read(self._eeg, start) + self._put_back @ parts
        if self._references:
            # The EOG still holds the blinks that the blink model took from the EEG before the ICA.
            references, blinks = self._read(self._references, start), parts[self._earlier].sum(axis=0)
            level = without_trend(blinks)
            references -= np.outer(references @ level / (level @ level or 1), blinks)
            course += self._on_references @ references
        return np.asarray(course - np.median(course[:, ::8], axis=1, keepdims=True))

    def _read(self, channels: list[int], start: int) -> Array:
        data = self._raw.get_data(channels, start, start + self._length)
        return np.where(np.isfinite(data), data, 0)


def _stacked(parts: list[Part], start: int, length: int) -> Array:
    return np.array([part.course[start : start + length] for part in parts], float).reshape(-1, length)


def _in_line(first: Array, second: Array) -> Mask:
    """Tell for each pair of columns whether one is a multiple of the other."""
    sizes = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    return np.asarray(np.abs(first.T @ second) > (1 - 1e-6) * sizes)


def _references(result: Result, components: Components) -> list[int]:
    """Return the EOG and then the ECG channels that joined the fit: known by their types, or else by their names."""
    raw, wanted = result.cleaned, components.unmixing.shape[1] - len(components.ch_names)
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    guessed = {name: guess_type(name) for name in types if types[name] == "eeg" and name not in components.ch_names}
    for roles in (types, types | guessed):
        names = [name for role in ("eog", "ecg") for name in roles if roles[name] == role]
        if len(good := [name for name in names if name not in raw.info["bads"]]) == wanted:
            return [raw.ch_names.index(name) for name in good]
    return []
