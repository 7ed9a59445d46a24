"""ICA, removing each artifact component whole (Zakeri 2016, chapter 4)."""

from unblink.components.corrections.whole import remove_whole
from unblink.methods.caps import by_ica
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    return with_blinks_listed(by_ica(signals, request, remove_whole), signals)
