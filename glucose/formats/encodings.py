"""Which encoding a text file is in."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
# The second byte of an Asian character may be any from `@` up.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff][@-\xff]{0,200}")
# Byte-order marks, zero-width spaces, and the direction marks that some exports wrap their labels in.
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060-\u2069]")
_SAMPLE_WORDS = 2000


def as_utf8(data: bytes) -> bytes:
    """The text in UTF-8 with no invisible marks. A byte that fits nowhere spoils its own cell only."""
    encoding = _encoding_of(data)
    return data if encoding == "ascii" else _INVISIBLE.sub("", data.decode(encoding, "replace")).encode()


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "ascii"
    foreign_words = [word[0] for word in islice(_FOREIGN_WORD.finditer(data), _SAMPLE_WORDS)]
    text = b" ".join(foreign_words).decode("utf-8", "replace")
    if 2 * text.count("\ufffd") <= sum(not char.isascii() for char in text):
        return "utf-8"
    return _code_page_of(foreign_words)


def _code_page_of(words: list[bytes]) -> str:
    # Accents among ASCII letters are too little to go on, and headers are matched without their accents anyway.
    if not any(re.search(rb"[\x80-\xff]{3}|[\x80-\x9f]\\", word) for word in words):
        return "cp1252"
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
