"""Bounds on what a file may claim, checked before the memory is taken, and archives unpacked within them."""

import gzip
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from unblink.channels.names import list_names
from unblink.errors import UnblinkError, UsageError
from unblink.files import is_side_file
from unblink.io.quiet import parsing, warn

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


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
_LEAST_SAVED = 4096  # bytes of a broken archive that are worth reading


def check_shape(path: Path, n_channels: float, n_samples: float) -> None:
    CHANNELS.check(path, n_channels)
    VALUES.check(path, float(n_channels) * float(n_samples))


def check_unpacked(path: Path, n_bytes: float) -> None:
    UNPACKED_BYTES.check(path, n_bytes)
    if n_bytes > _SMALL_BYTES:
        PACKING_RATIO.check(path, n_bytes / path.stat().st_size)


def starts_with(path: Path, signature: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(signature)) == signature


def unpack(path: Path) -> Iterator[bytes]:
    """Yield the content of a gzip file, or of the one file in a zip, counting as it comes: a header can lie."""
    with parsing(path, "an archive"), ExitStack() as stack:
        source: IO[bytes] | gzip.GzipFile
        if starts_with(path, GZIP):
            source = stack.enter_context(gzip.open(path))
        else:
            archive = stack.enter_context(zipfile.ZipFile(path))
            source = stack.enter_context(archive.open(_only_member(path, archive)))
        size = 0
        while chunk := _next_chunk(source, size):
            size += len(chunk)
            check_unpacked(path, size)
            yield chunk


def _next_chunk(source: IO[bytes] | gzip.GzipFile, done: int) -> bytes:
    try:
        return source.read1(1 << 16) if isinstance(source, gzip.GzipFile) else source.read(1 << 16)
    except EOFError:
        if done < _LEAST_SAVED:
            raise
        warn(f"The archive is cut short. The {done:,} bytes that are whole are read.")
        return b""


def check_gzip(path: Path) -> None:
    """Raise if a file that another library will unpack is past the limits."""
    if starts_with(path, GZIP):
        for _ in unpack(path):
            pass


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [each for each in archive.infolist() if not (each.is_dir() or is_side_file(PurePosixPath(each.filename)))]


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = members_of(archive)
    if len(members) != 1:
        names = list_names([member.filename for member in members], 4) or "none"
        raise UnblinkError(f"{path.name} holds {len(members)} files ({names}). Unpack it and name the recording.")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnblinkError(f"{path.name} is packed by a method whose output cannot be bounded. Unpack it first.")
    check_unpacked(path, members[0].file_size)
    return members[0]
