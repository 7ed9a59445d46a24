"""ICA on the complete ensemble empirical modes of one channel (Kanoga 2016, 3.2.3)."""

from functools import partial

from unblink.maths.emd import Stop, ceemdan
from unblink.methods.channel_ica import Split, ica_of_each_channel
from unblink.methods.contract import Estimate, Request, Signals


def estimate(signals: Signals, request: Request) -> Estimate:
    options = request.options
    stop = Stop(options["siftings"], options["tolerance"])
    modes = partial(ceemdan, n_modes=options["modes"], trials=options["trials"], noise=options["noise"], stop=stop)
    return ica_of_each_channel(signals, request, Split(modes))
