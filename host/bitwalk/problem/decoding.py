"""From bytes as editors save them, and characters as papers print them, to plain text."""

import codecs
import re
import unicodedata

from bitwalk.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, because it begins like the UTF-16 mark
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Bytes that are not UTF-8 are read as Windows-1252. Another code page changes no result: it only
# respells comments and names, and each name in the same way throughout.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}

_PLAIN = str.maketrans(
    {
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width ASCII
        **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
        **dict.fromkeys([*"\v\f\xa0\u202f\u205f\u3000", *map(chr, range(0x2000, 0x200B))], " "),
        **dict.fromkeys("\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\u2061\ufeff", ""),
        **dict.fromkeys("“”„‟«»″", '"'),
        **dict.fromkeys("‘’‚‛", "'"),
        **dict.fromkeys("−–—‐‑‒﹣", "-"),
        **dict.fromkeys("×⋅∗∙•\u2062", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("≤⩽≦", "<="),
        **dict.fromkeys("≥⩾≧", ">="),
        "≠": "!=",
        "ˆ": "^",
    }
)


def decode(content: bytes, label: str) -> str:
    """The text of a file, whose encoding is told by its byte-order mark or its zero bytes."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding:
        text = content.decode(encoding, "replace")
    else:
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise InputError(f"{label} is not a plain text file. Save it as text, in UTF-8.")
    return text


def plain(text: str) -> str:
    """`text` with one kind of line end, space, quote and operator, and nothing invisible."""
    return re.sub("\r\r?\n", "\n", text).translate(_PLAIN)


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the letter mu."""
    return unicodedata.normalize("NFKC", name)
