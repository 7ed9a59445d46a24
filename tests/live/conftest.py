from types import SimpleNamespace

import numpy as np
import pytest

from unblink import LiveCleaner


@pytest.fixture(scope="session")
def stream():
    """Feed channels x samples to a new cleaner, in chunks of the given sizes in turn."""

    def run(data, sfreq=256.0, *, names=None, sizes=(256,), **arguments):
        names = names or ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1"][: len(data)]
        cleaner, parts, blinks, marks, usable = LiveCleaner(sfreq, names, **arguments), [], [], [], []
        stops = np.cumsum(np.resize(sizes, data.shape[1] * len(sizes)))
        for chunk in [*np.split(data, stops[stops < data.shape[1]], axis=1), None]:
            parts.append(cleaner.flush() if chunk is None else cleaner.process(chunk))
            blinks += cleaner.blinks
            marks += cleaner.marks
            usable.append(cleaner.usable)
        cleaned = np.hstack(parts)
        with np.errstate(invalid="ignore"):
            return SimpleNamespace(
                cleaned=cleaned, removed=data - cleaned, blinks=blinks, marks=marks, usable=np.hstack(usable)
            )

    return run
