"""The table of methods. The command line, the property tests and the docs all follow from its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

from unblink.errors import UsageError
from unblink.methods.options import Choice, Number, Option

if TYPE_CHECKING:
    from unblink.methods.contract import Estimate, Request, Signals

KINDS = ("blink", "saccade", "heart", "muscle", "focal", "line")


@dataclass(frozen=True)
class Method:
    """A row of the table. The method itself is ``estimate`` in the file of the same name."""

    name: str
    summary: str
    kinds: tuple[str, ...]
    source: str
    options: Mapping[str, Option] = field(default_factory=dict)
    fewest_channels: int = 1

    def settings(self, given: Mapping[str, object]) -> dict[str, object]:
        """Return every option's value: the given one, checked, or the default."""
        for key in given.keys() - self.options.keys():
            allowed = f"Its options are {', '.join(self.options)}" if self.options else "It takes none"
            raise UsageError(f"The method {self.name} has no option {key!r}. {allowed}.")
        return {key: option.parse(key, given.get(key, option.default)) for key, option in self.options.items()}

    def description(self) -> dict[str, object]:
        options = {
            key: {"default": option.default, "allowed": option.allowed, "meaning": option.meaning}
            for key, option in self.options.items()
        }
        return {
            "name": self.name,
            "summary": self.summary,
            "kinds": self.kinds,
            "source": self.source,
            "options": options,
        }

    def estimate(self, signals: "Signals", request: "Request") -> "Estimate":
        module = import_module(f"unblink.methods.{self.name.replace('-', '_')}")
        result: Estimate = module.estimate(signals, request)
        return result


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
    )
}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise UsageError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]
