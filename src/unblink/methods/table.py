"""The table of methods. The command line, the property tests and the docs all follow from its rows."""

from unblink.errors import UsageError
from unblink.methods import rows_filters, rows_sparse
from unblink.methods.options import Choice, Number
from unblink.methods.row import Method

KINDS = ("blink", "saccade", "heart", "muscle", "focal", "line")
ICA_KINDS = ("blink", "saccade", "heart", "muscle", "focal")
ICA_OPTIONS = {
    "algorithm": Choice(("amica", "picard", "extended-infomax", "infomax", "fastica", "pca"), "the ICA solver"),
    "labeller": Choice(("network", "bayes", "entropy", "adjust", "iclabel"), "what names each component's kind"),
}


def _ica(name: str, removes: str, source: str) -> Method:
    return Method(name, f"ICA, removing {removes}.", ICA_KINDS, source, ICA_OPTIONS, fewest_channels=2)


METHODS = {
    method.name: method
    for method in (
        Method(
            "auto",
            "psdtf; from 8 channels, then ICA with a time-frequency mask.",
            ICA_KINDS,
            "this project",
            ICA_OPTIONS,
        ),
        Method(
            "psdtf",
            "Blink model that learns the recording's EEG, amplifier and blinks; one channel or many.",
            ("blink", "saccade"),
            "after Kanoga 2016",
        ),
        Method(
            "psdtf-classic",
            "Supervised tensor factorization as published, channel by channel.",
            ("blink",),
            "Kanoga 2016",
            {
                "bases": Number(5, 1, 50, "free bases, which stand for the EEG"),
                "iterations": Number(30, 1, 1000, "multiplicative updates"),
                "threshold": Number(
                    5.0, 1, 100, "detection threshold, in standard deviations of the summed derivative"
                ),
            },
        ),
        _ica("ica", "artifact components whole", "Zakeri 2016"),
        _ica("ica-segments", "their flagged segments", "Zakeri 2016"),
        _ica("ica-mask", "the blink stretches of blink components, and other artifacts whole", "Zakeri 2016"),
        _ica("ica-sca", "a sparse fit to those stretches, and other artifacts whole", "Zakeri 2016"),
        _ica("ica-wavelet", "the large wavelet coefficients of artifact components", "Kanoga 2016"),
        Method("defl", "Generalized-eigenvalue deflation, without ICA.", ("blink",), "Zakeri 2016", fewest_channels=2),
        *rows_filters.ROWS,
        *rows_sparse.ROWS,
    )
}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise UsageError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]
