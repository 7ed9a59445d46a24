"""The eyes alone: the first stage of ``auto``."""

from unblink.methods.auto import Model
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    return Model(request, eyes_only=True).fit(signals)
