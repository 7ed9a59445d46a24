"""The rows of the methods that separate one channel by factorization or sparsity."""

from unblink.methods.options import Choice, Number
from unblink.methods.row import Method

THRESHOLD = "whether a coefficient above the threshold is kept whole (hard) or lowered by it (soft)"
WAVELET = Choice(("haar", "db2", "db4", "sym4", "sym8"), "the wavelet")
LEVELS = "wavelet levels at 173.61 Hz; all that is slower counts as ocular"

ROWS: tuple[Method, ...] = (
    Method(
        "nmf",
        "Two-step Itakura-Saito factorization of the spectrogram, channel by channel.",
        ("blink",),
        "Kanoga 2016",
        {
            "blink_bases": Number(15, 1, 64, "fixed bases, learned from blinks"),
            "bases": Number(15, 1, 64, "free bases, which stand for the EEG"),
            "iterations": Number(20, 1, 1000, "multiplicative updates"),
            "window": Number(1.0, 0.25, 4, "seconds in each frame of the spectrogram"),
        },
    ),
    Method(
        "shrinkage",
        "Two-stage wavelet shrinkage, channel by channel: the EOG, then broadband noise, reported as muscle.",
        ("blink", "muscle"),
        "Singh 2017",
        {
            "stages": Number(2, 1, 2, "1 removes the EOG; 2 removes noise from what is left as well"),
            "transform": Choice(("undecimated", "decimated"), "the wavelet transform"),
            "wavelet": WAVELET,
            "levels": Number(5, 1, 10, LEVELS),
            "threshold": Choice(("hard", "soft"), THRESHOLD),
            "rule": Choice(("universal", "minimax", "sure", "heuristic-sure"), "what sets the threshold"),
            "multiplier": Number(3.0, 0.1, 100, "scales the first stage's threshold"),
            "noise": Choice(("each-level", "finest"), "the levels in which the first stage measures the EEG's size"),
        },
    ),
    Method(
        "mca",
        "Morphological component analysis into wavelets, oscillations and spikes, channel by channel.",
        ("blink", "focal"),
        "Singh and Wagatsuma 2017",
        {
            "threshold": Choice(("soft", "hard"), THRESHOLD),
            "lambda": Number(4.0, 0.1, 100, "the last threshold, in noise levels"),
            "dictionary": Choice(("dst", "dct", "local-dct"), "the oscillations' dictionary"),
            "spikes": Choice(("keep", "remove"), "what becomes of the Dirac part, which is reported as focal"),
            "wavelet": WAVELET,
            "levels": Number(6, 1, 10, LEVELS),
            "iterations": Number(30, 1, 1000, "steps in which the threshold falls"),
        },
    ),
)
