"""ICA on the empirical modes of one channel (Kanoga 2016, 3.2.3)."""

from functools import partial

from unblink.maths.emd import Stop, emd
from unblink.methods.channel_ica import Split, ica_of_each_channel
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    options = request.options
    modes = partial(emd, n_modes=options["modes"], stop=Stop(options["siftings"], options["tolerance"]))
    return ica_of_each_channel(signals, request, Split(modes))
