"""ICA, removing the blink stretches of each blink component (Zakeri 2016, 5.2.2)."""

from unblink.components.corrections.time_mask import remove_masked
from unblink.methods.caps import by_ica
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    return with_blinks_listed(by_ica(signals, request, remove_masked), signals)
