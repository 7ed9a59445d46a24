"""Cancel the EOG with a least-mean-squares filter (Kanoga 2016, 3.2.2)."""

from unblink.maths.adaptive import lms
from unblink.maths.arrays import Array, Mask
from unblink.methods.contract import Estimate, Request, Signals
from unblink.methods.eog_reference import explained_by_eog


def estimate(signals: Signals, request: Request) -> Estimate:
    def explain(signal: Array, references: Array, usable: Mask) -> Array:
        return lms(signal, references, usable, request.options["order"], request.options["memory"] * signals.sfreq)[0]

    return explained_by_eog(signals, explain)
