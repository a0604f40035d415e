"""Which encoding a text file has."""

import codecs
import json
import re

_LATIN_SHARE = 0.9  # of the characters of UTF-16 text, whose high bytes are then zero
_CONTROL_SHARE = 0.01  # text has no more control characters than this, and binary samples have
_TIME_WORDS = {"cp1251": "Время", "gbk": "时间", "cp932": "時間", "cp950": "時間", "cp949": "시간"}


def encoding_of(head: bytes) -> str:
    """Numbers read the same in every code page, so cp1252 stands for any that its word for time does not give away."""
    if (marked := json.detect_encoding(head)) in ("utf-8-sig", "utf-16", "utf-32"):  # by a byte-order mark
        return marked
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > _LATIN_SHARE * len(high_bytes):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return next((name for name, word in _TIME_WORDS.items() if word.encode(name) in head[:4096]), "cp1252")
    return "utf-8"


def decode(head: bytes) -> str:
    return head.decode(encoding_of(head), "replace")


def is_text(head: bytes) -> bool:
    text = decode(head)
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text))
    return controls <= _CONTROL_SHARE * len(text) and sum(map(str.isascii, text)) > len(text) / 2
