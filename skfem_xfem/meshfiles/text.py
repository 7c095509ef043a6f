"""Text as people save it, and its words."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE

import numpy as np

from ..arrays import Array


def decoded(data: bytes) -> str:
    """In any usual encoding. Every line ends in a line feed, but perhaps the last."""
    try:
        text = data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else text.replace("\N{NO-BREAK SPACE}", " ")


def are_word_starts(text: bytes) -> Array:
    """A mask over the bytes. Words are parted by white space."""
    is_letter = np.frombuffer(text, np.uint8) > ord(" ")
    starts = is_letter.copy()
    starts[1:] &= ~is_letter[:-1]
    return starts
