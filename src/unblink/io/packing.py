"""gzip and zip, unpacked within limits."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO

from unblink.channels.names import list_names
from unblink.errors import UnblinkError
from unblink.io import limits
from unblink.io.quiet import parsing

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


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
        while chunk := source.read(1 << 16):
            size += len(chunk)
            limits.check_unpacked(path, size)
            yield chunk


def check_gzip(path: Path) -> None:
    """Raise if a file that another library will unpack is past the limits."""
    if starts_with(path, GZIP):
        for _ in unpack(path):
            pass


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        names = list_names([member.filename for member in members], 4) or "none"
        raise UnblinkError(f"{path.name} holds {len(members)} files ({names}). Unpack it and name the recording.")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnblinkError(f"{path.name} is packed by a method whose output cannot be bounded. Unpack it first.")
    limits.check_unpacked(path, members[0].file_size)
    return members[0]
