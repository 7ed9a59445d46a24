"""What a stream says of itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from unblink.channels import guess_types
from unblink.io.assemble import unique_names
from unblink.maths.arrays import Array
from unblink.units import scaling_factors

OUR_SOURCE = "unblink-live:"  # begins the source id of every stream that `unblink live` publishes


@dataclass(frozen=True)
class Description:
    name: str
    type: str
    sfreq: float
    count: int
    format: str  # float32, double64 or string
    desc: ElementTree.Element  # free-form; by convention it has channels/channel/{label,type,unit}

    @classmethod
    def of(cls, info: Any) -> Self:
        """Describe a ``pylsl.StreamInfo``. Integers become floats that hold them."""
        root = ElementTree.fromstring(info.as_xml())
        is_narrow = root.findtext("channel_format") in ("float32", "int16", "int8")
        desc = next(root.iterfind("desc"), ElementTree.Element("desc"))
        wide = "float32" if is_narrow else "double64"
        return cls(info.name(), info.type(), info.nominal_srate(), info.channel_count(), wide, desc)

    @classmethod
    def of_markers(cls, name: str) -> Self:
        return cls(name, "Markers", 0.0, 1, "string", ElementTree.Element("desc"))

    def of_usable(self, names: Sequence[str]) -> Self:
        """Describe the stream that says of each sample of these channels whether it is usable."""
        desc = ElementTree.Element("desc")
        channels = ElementTree.SubElement(desc, "channels")
        for name in names:
            ElementTree.SubElement(ElementTree.SubElement(channels, "channel"), "label").text = name
        return replace(self, name=f"{self.name}-usable", type="Quality", count=len(names), format="float32", desc=desc)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<f4" if self.format == "float32" else "<f8")

    @property
    def labels(self) -> list[str]:
        return unique_names([label or f"EEG {number}" for number, label in enumerate(self.each("label"), 1)])

    @property
    def eeg(self) -> list[int]:
        """The channels that neither their name nor their stated type speaks against. muse-lsl calls its AUX EEG."""
        kinds = zip(guess_types(self.labels), self.each("type"), strict=True)
        return [i for i, (guess, stated) in enumerate(kinds) if guess == "eeg" and stated.lower() in ("", "eeg", "exg")]

    @property
    def scaling(self) -> Array:
        """The units in one count of each channel, which a stream of raw integers states."""
        return scaling_factors(self.each("scaling_factor"))

    def each(self, tag: str) -> list[str]:
        """Return what each channel states under ``tag``, or empty text."""
        stated = [(channel.findtext(tag) or "").strip() for channel in self.desc.iterfind("channels/channel")]
        return stated if len(stated) == self.count else [""] * self.count

    def open_outlet(self, pylsl: Any, source_id: str) -> Any:
        def copy(element: ElementTree.Element, parent: Any) -> None:
            for child in element:
                if len(child):
                    copy(child, parent.append_child(child.tag))
                else:
                    parent.append_child_value(child.tag, child.text or "")

        info = pylsl.StreamInfo(self.name, self.type, self.count, self.sfreq, self.format, source_id)
        copy(self.desc, info.desc())
        return pylsl.StreamOutlet(info)
