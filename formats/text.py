"""Text as editors and spreadsheets save it, and text that is safe to hand back to them."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from .errors import EarlabError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int | None = None) -> str:
    """The file's text, with Unix line endings and composed accents."""
    try:
        if max_bytes is not None and path.stat().st_size > max_bytes:
            raise EarlabError(f"{path} is larger than {max_bytes} bytes, the limit for this kind of file.")
        content = path.read_bytes()
    except OSError as error:
        raise EarlabError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from error
    try:
        text = content.decode(_encoding(content, path))
    except (UnicodeError, LookupError) as error:
        raise EarlabError(f"{path} is not readable as text ({error}). Save it as UTF-8.") from error
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))


def _encoding(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    if declared := re.match(rb"#.*coding[:=]\s*([-\w]+)", content):
        return declared[1].decode()
    if len(re.findall(r"[^\x00-\x7f]", content.decode(errors="ignore"))) > content.decode(errors="replace").count(
        "\ufffd"
    ):
        return "utf-8"  # with a stray byte, which the error then points to
    if sys.platform == "win32":
        return "mbcs"
    # Western text has single accents. Runs of high bytes are Korean, Chinese or Cyrillic, and we cannot tell which.
    if run := re.search(rb"[\x80-\xff]{4}", content):
        line = content.count(b"\n", 0, run.start()) + 1
        raise EarlabError(
            f"{path}, line {line}: the text is in an unknown code page. Save the file as UTF-8, "
            "or name the code page in its first line, as in '# encoding: cp949'."
        )
    return "cp1252"


def spreadsheet_safe(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
