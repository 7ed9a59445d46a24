"""ICA, removing each artifact component's large wavelet coefficients (Kanoga 2016, 4.3.3)."""

from unblink.components.corrections.wavelet import remove_wavelets
from unblink.methods.caps import by_ica
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    return with_blinks_listed(by_ica(signals, request, remove_wavelets), signals)
