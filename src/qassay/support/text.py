"""The encoding of other people's text files."""

import codecs

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(head: bytes) -> str | None:
    """The wide encoding that a file's byte-order mark names, if it has one."""
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
