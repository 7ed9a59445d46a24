"""Blinks by generalized-eigenvalue deflation, without ICA (Zakeri 2016, 5.1)."""

from unblink.components.corrections.deflation import remove_deflated
from unblink.methods.caps import as_cap
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.listing import with_blinks_listed


def estimate(signals: Signals, request: Request) -> Estimate:
    parts, notes = remove_deflated(as_cap(signals), signals.eog)
    return with_blinks_listed(Estimate(parts, notes=notes), signals)
