"""ICA, removing a sparse fit to the blink stretches (Zakeri 2016, 5.2.3)."""

from unblink.components.corrections.sca import remove_sparse
from unblink.methods.caps import by_ica
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    return with_blinks_listed(by_ica(signals, request, remove_sparse), signals)
