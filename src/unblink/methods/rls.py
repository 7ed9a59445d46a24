"""Cancel the EOG with a recursive least-squares filter (Kanoga 2016, 3.2.2)."""

import math

from unblink.maths.adaptive import rls
from unblink.maths.arrays import Array, Mask
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.eog_reference import explained_by_eog


def estimate(signals: Signals, request: Request) -> Estimate:
    forgetting = math.exp(-1 / (request.options["memory"] * signals.sfreq))

    def explain(signal: Array, references: Array, usable: Mask) -> Array:
        return rls(signal, references, usable, request.options["order"], forgetting, request.options["delta"])[0]

    return explained_by_eog(signals, explain)
