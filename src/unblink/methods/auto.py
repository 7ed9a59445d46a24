"""The best method for the recording at hand."""

from unblink.methods import psdtf
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    return psdtf.estimate(signals, request)
