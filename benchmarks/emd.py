"""How much faster than the EMD-signal package are our EEMD and CEEMDAN?

    pip install EMD-signal
    python benchmarks/emd.py [--seconds 60] [--trials 10]

Both get the same simulated EEG, trials, noise, modes and ten siftings a mode, on one thread and without compilation.
The correlation of the two results' slow halves shows that they do the same job. Exits 1 when a ratio is under 20.
"""

import argparse
import sys
from functools import partial

import numpy as np
from PyEMD import CEEMDAN, EEMD, EMD
from threadpoolctl import threadpool_limits
from timing import fastest, report

from unblink.evaluation.simulate import blink_train, resting_eeg
from unblink.maths.emd import Stop, ceemdan, eemd

BAR = 20
SFREQ = 256.0
N_MODES, SIFTINGS, NOISE = 8, 10, 0.2


def their_eemd(signal, trials):
    # Its noise is a share of the signal's range.
    peer = EEMD(trials, NOISE * signal.std() / np.ptp(signal), EMD(FIXE=SIFTINGS), parallel=False)
    peer.noise_seed(0)
    return peer.eemd(signal, max_imf=N_MODES)


def their_ceemdan(signal, trials):
    return CEEMDAN(trials, NOISE, EMD(FIXE=SIFTINGS), parallel=False, seed=0).ceemdan(signal, max_imf=N_MODES)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--trials", type=int, default=10)
    options = parser.parse_args()
    random, length = np.random.default_rng(0), round(options.seconds * SFREQ)
    blinks = blink_train(np.arange(2, options.seconds - 1, 3.7), length, SFREQ, random, 160e-6)
    signal = 1e6 * (resting_eeg(length, SFREQ, random) + blinks)
    ratios = []
    for name, our, their in (("EEMD", eemd, their_eemd), ("CEEMDAN", ceemdan, their_ceemdan)):
        jobs = (
            partial(their, signal, options.trials),
            partial(our, signal, N_MODES, trials=options.trials, noise=NOISE, stop=Stop(SIFTINGS, 0.0)),
        )
        with threadpool_limits(1):
            agreement = np.corrcoef([job()[N_MODES // 2 :].sum(axis=0) for job in jobs])[0, 1]
            times = fastest(*jobs, repeats=3)
        report(f"{name}, EMD-signal / ours (r = {agreement:.3f})", *times, f"at least {BAR}")
        ratios.append(times[0] / times[1])
    return int(min(ratios) < BAR)


if __name__ == "__main__":
    sys.exit(main())
