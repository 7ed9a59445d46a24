"""Blinks by generalized-eigenvalue deflation, without ICA (Zakeri 2016, 5.1)."""

from unblink.components.corrections.deflation import remove_deflated
from unblink.methods.caps import as_cap, with_blinks_listed
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    removal, notes = remove_deflated(as_cap(signals), signals.eog)
    return with_blinks_listed(Estimate(removal.parts, notes=notes), signals)
