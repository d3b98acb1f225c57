"""Decode a text file however it was saved."""

import codecs
import re
import warnings

from charset_normalizer import from_bytes

from risnet.errors import InputError, RisnetWarning
from risnet.files.disk import PathLike, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950")
_SYMBOLS = set("°ºµ–\N{NO-BREAK SPACE}")
_SAMPLE = 1 << 16


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` for every kind of line end."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(encoding or _unmarked_encoding(data, path))
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: is damaged or not text: byte {error.start} is not valid {error.encoding}. "
            "Save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as text, in UTF-8")
    text = re.sub("\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text


def _unmarked_encoding(data: bytes, path: PathLike) -> str:
    head = data[:_SAMPLE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head or "\ufffd" not in data.decode(errors="replace"):
        return "utf-8"
    # A few degree signs are too little for statistics, and need none.
    foreign = bytes(sorted(byte for byte in set(data) if byte > 127))
    for page in _WESTERN_PAGES:
        if set(foreign.decode(page, errors="replace")) <= _SYMBOLS:
            return page
    matches = from_bytes(data, cp_isolation=[_WESTERN_PAGES[0], *_OTHER_PAGES])
    best = matches.best()
    tied = [match for match in matches if best and match.chaos <= best.chaos]
    western = not best or any("cp1252" in match.could_be_from_charset for match in tied)
    page = "cp1252" if western or not best else best.encoding
    warnings.warn(
        f"{path} is not Unicode and was read as {page}. If its text looks wrong, save it as UTF-8",
        RisnetWarning,
        stacklevel=2,
    )
    return page
