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
_SAMPLE_BYTES = 1 << 16


def as_utf8(data: bytes) -> bytes:
    """The text in UTF-8 with no byte-order mark. A byte that fits nowhere spoils its own cell only."""
    encoding = _encoding_of(data)
    return data if encoding == "ascii" else data.decode(encoding, "replace").lstrip("\ufeff").encode()


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "ascii"
    sample = b" ".join(word[0] for word in islice(re.finditer(rb"[\w\x80-\xff]{1,80}", data), 4000))
    text = sample[:_SAMPLE_BYTES].decode("utf-8", "replace")
    if 2 * text.count("\ufffd") <= sum(not char.isascii() for char in text):
        return "utf-8"
    return _code_page_of(sample)


def _code_page_of(sample: bytes) -> str:
    words = [word for word in sample.split() if not word.isascii()]
    # Accents among ASCII letters are too little to go on, and headers are matched without their accents anyway.
    if not any(re.search(rb"[\x80-\xff]{4}", word) for word in words):
        return "cp1252"
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
