"""ICA, removing the flagged segments of each artifact component (Zakeri 2016, 4.2.3)."""

from unblink.components.corrections.segments import remove_segments
from unblink.methods.caps import by_ica
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    return with_blinks_listed(by_ica(signals, request, remove_segments), signals)
