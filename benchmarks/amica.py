"""How much sooner than jamica does our AMICA come within 0.001 of jamica's best log-likelihood?

    pip install jamica jax
    python benchmarks/amica.py ../shared/recordings [--iterations 1000] [--cache FOLDER]

Both solvers get the same data (1 Hz high-pass, microvolts) and are timed without compilation. ``--cache`` keeps
jamica's curves between runs, for tuning; quote ratios from a run without it. Exits 1 when a ratio is under 30.
"""

import argparse
import sys
import time
from pathlib import Path

import mne
import numpy as np

MARGIN = 0.001
BAR, AIM = 30, 100
REPEATS = 9
# File, number of channels, seconds.
RECORDINGS = {
    "rest-19ch": ("rest-19ch/person2.edf", 19, 120),
    "attention-32ch": ("attention-32ch/eeglab_data.set", 32, 240),
    "motor-64ch": ("motor-64ch/S003R03.edf", 64, 125),
}


def load(folder: Path, name: str) -> np.ndarray:
    file, n_channels, seconds = RECORDINGS[name]
    raw = mne.io.read_raw(folder / file, preload=True, verbose="error").filter(1, None, verbose="error")
    return raw.get_data()[:n_channels, : int(seconds * raw.info["sfreq"])] * 1e6


def jamica_curve(data: np.ndarray, iterations: int, cache: Path | None) -> np.ndarray:
    """Return rows of seconds and log-likelihoods."""
    if cache and cache.exists():
        return np.load(cache)
    from jamica import Amica, AmicaConfig

    result = Amica(AmicaConfig(max_iter=iterations), random_state=0).fit(data)
    durations = np.array(result.iteration_times[: len(result.log_likelihood)])
    durations[0] = np.median(durations)  # the first iteration compiles
    curve = np.array([durations.cumsum(), result.log_likelihood])
    if cache:
        np.save(cache, curve)
    return curve


def our_curve(data: np.ndarray, iterations: int = 1000) -> np.ndarray:
    from unblink.maths.amica import amica_steps
    from unblink.maths.rank import whiten

    start = time.perf_counter()
    white = whiten(data)
    steps = amica_steps(white.data, max_iterations=iterations)
    return np.transpose([(time.perf_counter() - start, step.log_likelihood + white.log_gain) for step in steps])


def time_to(curve: np.ndarray, target: float) -> float:
    return float(curve[0, curve[1] >= target].min(initial=np.inf))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--iterations", type=int, default=1000, help="of jamica")
    parser.add_argument("--only", choices=RECORDINGS)
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    ratios = []
    for name in [options.only] if options.only else RECORDINGS:
        data = load(options.recordings, name)
        theirs = jamica_curve(data, options.iterations, options.cache and options.cache / f"{name}.npy")
        target = theirs[1].max() - MARGIN
        ours = our_curve(data)
        # A fraction of a second is at the mercy of whatever else runs. The iterations are the same each time.
        needed = min(1 + np.sum(ours[1] < target), ours.shape[1])
        ours[0, :needed] = np.median([our_curve(data, needed)[0] for _ in range(REPEATS)], axis=0)
        ratios.append(time_to(theirs, target) / time_to(ours, target))
        print(
            f"- `{name}`: jamica reaches {theirs[1].max():.4f}, within {MARGIN} after {time_to(theirs, target):.1f} s; "
            f"ours {ours[1].max():.4f}, there after {time_to(ours, target):.2f} s, done after {ours[0, -1]:.2f} s: "
            f"{ratios[-1]:.0f} times sooner (aim: {AIM})",
            flush=True,
        )
    return 0 if min(ratios) >= BAR else 1


if __name__ == "__main__":
    sys.exit(main())
