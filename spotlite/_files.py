"""Reading files with a size limit and a detected encoding, and writing them atomically."""

import codecs
import errno
import os
import shutil
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_REPORT_MARKS = (b'<meta name="generator" content="spotlite">', b"td[data-number], th.numbers {")


def read_bytes(path: Path, megabytes: int) -> bytes:
    """The content of a file. Raises ValueError if it is larger than `megabytes`."""
    with path.open("rb") as file:
        data = file.read(megabytes * 10**6 + 1)
    if len(data) > megabytes * 10**6:
        raise ValueError(f"it is larger than the limit of {megabytes} MB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, if the data start with one."""
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def decode(data: bytes, fallback: str | None = None) -> str:
    """Text in a Unicode encoding, or else in `fallback`. Raises ValueError."""
    encodings = [marked] if (marked := marked_encoding(data)) else []
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if not encodings and max(even, odd) > 4 * min(even, odd) + 2:  # UTF-16 without its mark
        encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in encodings or filter(None, ("utf-8", fallback)):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].count(b"\n") + 1
        else:
            if "\0" in text:
                raise ValueError("it is not a text file")
            return text
    raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8")


def is_report(path: Path) -> bool:
    """Whether a file begins as spotlite's reports do, in this release or in the first."""
    with path.open("rb") as file:
        start = file.read(100_000)
    return start.startswith(b"<!DOCTYPE html>") and any(mark in start for mark in _REPORT_MARKS)


def replace_file(path: Path, data: bytes) -> None:
    """Write atomically: after a full disk or a kill, the old file is still intact."""
    if path.exists() and not path.is_file():  # such as /dev/stdout
        path.write_bytes(data)
        return
    path = path.resolve()
    if path.exists() and not path.stat().st_mode & 0o222:  # renaming would ignore the protection
        raise PermissionError(errno.EACCES, "it is read-only", str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
