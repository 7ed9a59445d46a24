"""Write streams to an XDF file that is whole at every moment.

A kill or a full disk cuts a write short at the edge of a page, so no chunk of samples is laid across one.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from unblink.live.lsl.streams import Description
from unblink.maths.arrays import Array, Mask

FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
PAGE, CHUNK = 4096, 1024  # bytes
FRAMING = 7  # bytes around a chunk's content
STAMPED = 8  # the byte before a sample that has a stamp of its own
FOOTER = (
    '<?xml version="1.0"?><info><first_timestamp>{first}</first_timestamp><last_timestamp>{last}</last_timestamp>'
    "<sample_count>{count}</sample_count><clock_offsets><offset><time>0</time><value>0</value></offset></clock_offsets>"
    "</info>"
)


class Recorder:
    """Streams are numbered from 0 in the order given. Raises ``OSError`` if the disk fails."""

    def __init__(self, path: Path, streams: Sequence[Description]) -> None:
        self._streams, self._file = streams, path.open("wb", buffering=0)
        self._spans = [(0.0, 0.0, 0)] * len(streams)  # the first stamp, the last one, and the count
        headers = [_chunk(FILE_HEADER, b'<?xml version="1.0"?><info><version>1.0</version></info>')]
        for number, stream in enumerate(streams, 1):
            headers.append(_chunk(STREAM_HEADER, struct.pack("<I", number) + _header(stream)))
            headers.append(_chunk(CLOCK_OFFSET, struct.pack("<Idd", number, 0, 0)))  # all stamps are on one clock
        self._file.write(b"XDF:" + b"".join(headers))

    def add_samples(self, stream: int, samples: Array | Mask, stamps: Array) -> None:
        values = (self._streams[stream].dtype, (len(samples),))
        rows = np.empty(len(stamps), [("flag", "u1"), ("stamp", "<f8"), ("values", *values)])
        rows["flag"], rows["stamp"], rows["values"] = STAMPED, stamps, samples.T
        count = max(1, CHUNK // rows.itemsize)
        for first in range(0, len(rows), count):
            some = rows[first : first + count]
            self._add(stream, some["stamp"].tolist(), some.tobytes())

    def add_marker(self, stream: int, stamp: float, text: str) -> None:
        self._add(stream, [stamp], struct.pack("<BdBI", STAMPED, stamp, 4, len(text.encode())) + text.encode())

    def close(self) -> None:
        """Write each stream's footer, if the disk has room for it."""
        with suppress(OSError), self._file:
            for number, (first, last, count) in enumerate(self._spans, 1):
                footer = FOOTER.format(first=first, last=last, count=count).encode()
                self._write(_chunk(STREAM_FOOTER, struct.pack("<I", number) + footer))

    def _add(self, stream: int, stamps: list[float], samples: bytes) -> None:
        self._write(_chunk(SAMPLES, struct.pack("<IBI", stream + 1, 4, len(stamps)) + samples))
        first, _, count = self._spans[stream]
        self._spans[stream] = first if count else stamps[0], stamps[-1], count + len(stamps)

    def _write(self, chunk: bytes) -> None:
        start = self._file.tell()
        room, least_filler = -start % PAGE, FRAMING + len(BOUNDARY_MARK)
        if least_filler <= room < len(chunk) + least_filler:
            chunk = _chunk(BOUNDARY, BOUNDARY_MARK.ljust(room - FRAMING, b"\0")) + chunk
        if self._file.write(chunk) < len(chunk):
            self._file.truncate(self._file.seek(start))
            raise OSError("the disk is full")


def _chunk(tag: int, content: bytes) -> bytes:
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _header(stream: Description) -> bytes:
    info = ElementTree.Element("info")
    for tag, value in (
        ("name", stream.name),
        ("type", stream.type),
        ("channel_count", stream.count),
        ("nominal_srate", stream.sfreq),
        ("channel_format", stream.format),
    ):
        ElementTree.SubElement(info, tag).text = str(value)
    info.append(stream.desc)
    return bytes(ElementTree.tostring(info, encoding="utf-8", xml_declaration=True))
