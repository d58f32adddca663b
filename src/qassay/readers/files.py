"""An open file, with what its first bytes say about it."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from qassay.readers import limits
from qassay.support.text import marked_encoding

_HEAD_BYTES = 4096


class File:
    """Formats are told by their content before their suffix, since people rename files."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path, self.stream, self.head = path, stream, stream.read(_HEAD_BYTES)
        self.is_zip = self.head.startswith(b"PK\x03\x04")

    @property
    def encoding(self) -> str:
        if encoding := marked_encoding(self.head):
            return encoding
        even, odd = self.head[0::2].count(0), self.head[1::2].count(0)
        if abs(even - odd) > len(self.head) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8-sig"

    @property
    def first_lines(self) -> list[str]:
        """Those of the head that are neither empty nor comments. Only a lone one may be cut short."""
        lines = self.head.decode(self.encoding, "replace").splitlines()
        whole = lines[:-1] if len(self.head) == _HEAD_BYTES and len(lines) > 1 else lines
        return [line.strip() for line in whole if line.strip() and not line.lstrip().startswith("#")]

    def text(self, limit: int) -> str:
        """All of it, for a format that is parsed whole."""
        limits.check(self.path.stat().st_size, limit, "bytes in a file of this format", "Save it as CSV.")
        with self.decoded(newline=None) as decoded:
            return decoded.read()

    def decoded(self, newline: str | None = "") -> io.TextIOWrapper:
        """The text, from its start.

        Every cell that matters is ASCII, so a legacy code page need not be guessed: its other bytes are
        escaped, which is harmless in a title or a note and refused in any cell that is used.
        """
        self.stream.seek(0)
        errors = "surrogateescape" if self.encoding == "utf-8-sig" else "strict"
        return io.TextIOWrapper(self.stream, encoding=self.encoding, errors=errors, newline=newline)


@dataclass(frozen=True)
class FilePair:
    """Counts in one file, and their bases or their configuration in another."""

    counts: File
    beside: File
