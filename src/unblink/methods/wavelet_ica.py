"""ICA on the wavelet bands of one channel (Kanoga 2016, 3.2.3)."""

import numpy as np
import pywt

from unblink.maths.arrays import Array
from unblink.methods.channel_ica import Split, ica_of_each_channel
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    wavelet, levels = pywt.Wavelet(request.options["wavelet"]), request.options["levels"]

    def bands(signal: Array) -> Array:
        missing = max(0, (wavelet.dec_len - 1) * 2**levels - len(signal))  # for the longest filter to fit
        padded = np.pad(signal, (0, missing), mode="symmetric")
        return np.array(pywt.mra(padded, wavelet, levels, transform="dwt", mode="symmetric"))[:, : len(signal)]

    return ica_of_each_channel(signals, request, Split(bands))
