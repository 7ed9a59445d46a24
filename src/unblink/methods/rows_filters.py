"""Rows of the table: the EOG cancellers, the fixed filter, and ICA on one channel."""

from unblink.methods.options import Choice, Number, Option
from unblink.methods.row import Method

TAPS = Number(1, 1, 16, "taps for each EOG channel")
CHANNEL_ICA_OPTIONS: dict[str, Option] = {
    "solver": Choice(("fastica", "picard", "extended-infomax", "infomax", "amica"), "the ICA solver"),
    "peakedness": Number(3.5, 1, 100, "variance over robust variance, above which a slow component is ocular"),
    "remove": Choice(("whole", "peaks"), "how much of the ocular components goes"),
}
EMD_OPTIONS: dict[str, Option] = {
    "modes": Number(9, 2, 14, "most modes, at 256 Hz; what is slower is the residue"),
    "tolerance": Number(0.2, 0, 1, "sifting ends when a round takes less than this share of the mode's energy"),
    "siftings": Number(100, 1, 1000, "most rounds of sifting for a mode"),
    **CHANNEL_ICA_OPTIONS,
}
ENSEMBLE_OPTIONS: dict[str, Option] = {
    "trials": Number(500, 1, 5000, "noisy copies that are averaged"),
    "noise": Number(0.2, 0.001, 2, "the added noise, in standard deviations of the signal"),
    **EMD_OPTIONS,
}

ROWS: tuple[Method, ...] = (
    Method(
        "regression",
        "Subtracts the EOG times its least-squares factor; needs an EOG channel.",
        ("blink",),
        "Kanoga 2016",
        {
            "fit": Choice(("blinks", "all"), "fit the factor to the average blink, or to all samples"),
            "trial": Number(1.0, 0, 10, "seconds after each event whose average a fit to all samples leaves out"),
        },
        needs_eog=True,
    ),
    Method(
        "rls",
        "Recursive least-squares filter on the EOG; needs an EOG channel.",
        ("blink",),
        "Kanoga 2016",
        {
            "memory": Number(0.2, 0.004, 100_000, "time constant of forgetting, in seconds"),
            "order": TAPS,
            "delta": Number(1e4, 0.01, 1e8, "initial inverse correlation, for an EOG of unit power"),
        },
        needs_eog=True,
    ),
    Method(
        "lms",
        "Least-mean-squares filter on the EOG; needs an EOG channel.",
        ("blink",),
        "Kanoga 2016",
        {"memory": Number(0.2, 0.004, 100_000, "time constant of adaptation, in seconds"), "order": TAPS},
        needs_eog=True,
    ),
    Method(
        "highpass",
        "A fixed filter, as the baseline: slow EEG goes with the blinks.",
        ("blink",),
        "Kanoga 2016",
        {
            "low": Number(4.0, 0.05, 24, "lower edge, in Hz"),
            "high": Number(0.0, 0, 10_000, "upper edge, in Hz; 0 for none"),
            "order": Number(4, 1, 10, "order of the Butterworth filter, which runs forwards and backwards"),
        },
    ),
    Method(
        "scica",
        "ICA on short segments of each channel.",
        ("blink",),
        "Kanoga 2016",
        {"segment": Number(0.25, 0.05, 1, "length of a segment, in seconds"), **CHANNEL_ICA_OPTIONS},
    ),
    Method(
        "wavelet-ica",
        "ICA on the wavelet bands of each channel.",
        ("blink",),
        "Kanoga 2016",
        {
            "wavelet": Choice(("db7", "db4", "sym4", "sym8", "coif3", "haar"), "the mother wavelet"),
            "levels": Number(5, 1, 9, "levels of the transform, at 256 Hz"),
            **CHANNEL_ICA_OPTIONS,
        },
    ),
    Method("emd-ica", "ICA on the empirical modes of each channel.", ("blink",), "Kanoga 2016", EMD_OPTIONS),
    Method("eemd-ica", "emd-ica with modes averaged over noisy copies.", ("blink",), "Kanoga 2016", ENSEMBLE_OPTIONS),
    Method("ceemd-ica", "eemd-ica that averages one mode at a time.", ("blink",), "Kanoga 2016", ENSEMBLE_OPTIONS),
)
