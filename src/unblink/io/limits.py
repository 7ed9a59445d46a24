"""Bounds on what a file may claim, checked before the memory is taken."""

import os
from dataclasses import dataclass
from pathlib import Path

from unblink.errors import UnblinkError, UsageError


@dataclass(frozen=True)
class Limit:
    variable: str
    default: float
    counted: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable)
        try:
            return float(text) if text else self.default
        except ValueError:
            raise UsageError(f"{self.variable} is {text!r}. Set it to a number of {self.counted}.") from None

    def check(self, path: Path, found: float) -> None:
        if not found <= self.value:
            shown = f"{found:,.0f}" if found < 1e15 else f"{found:.2g}"
            raise UnblinkError(
                f"{path.name} comes to {shown} {self.counted}; the limit is {self.value:,.0f}. "
                f"If the file is sound, raise the limit with the environment variable {self.variable}."
            )


CHANNELS = Limit("UNBLINK_MAX_CHANNELS", 2048, "channels")
VALUES = Limit("UNBLINK_MAX_VALUES", 2e9, "values (channels × samples)")
GAP_SECONDS = Limit("UNBLINK_MAX_GAP_SECONDS", 4 * 3600, "seconds of gaps")
UNPACKED_BYTES = Limit("UNBLINK_MAX_UNPACKED_BYTES", 8e9, "bytes unpacked")
PACKING_RATIO = Limit("UNBLINK_MAX_PACKING_RATIO", 100, "times its packed size")

# Below this size a high ratio is harmless, and a short flat recording can have one.
_SMALL_BYTES = 32e6


def check_shape(path: Path, n_channels: float, n_samples: float) -> None:
    CHANNELS.check(path, n_channels)
    VALUES.check(path, float(n_channels) * float(n_samples))


def check_unpacked(path: Path, n_bytes: float) -> None:
    UNPACKED_BYTES.check(path, n_bytes)
    if n_bytes > _SMALL_BYTES:
        PACKING_RATIO.check(path, n_bytes / path.stat().st_size)
