"""What users' text may hold. The tables are ours, since the interpreter's own grow with each Unicode."""

import re
from unicodedata import ucd_3_2_0

TEXT_MAX = 64
REASON_MAX = 500

# Controls, formatting characters, separators other than the space, surrogates, private use, and non-characters.
_HIDDEN = re.compile(
    r"[\x00-\x1f\x7f-\xa0\xad\u0600-\u0605\u061c\u06dd\u070f\u0890\u0891\u08e2\u1680\u180e\u2000-\u200f\u2028-\u202f"
    r"\u205f-\u206f\u3000\ud800-\uf8ff\ufdd0-\ufdef\ufeff\ufff0-\ufffb\ufffe\uffff\U000110bd\U000110cd"
    r"\U00013430-\U0001343f\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e00ff\U000e01f0-\U0010ffff]"
)


def is_plain(text: str) -> bool:
    """Whether it has no control or invisible character."""
    return text.isprintable() if text.isascii() else not _HIDDEN.search(text)


def text_problem(text: str, longest: int = TEXT_MAX) -> str:
    """Why text cannot be stored and shown as it is, if it cannot."""
    if len(text) > longest:
        return f"is longer than {longest} characters"
    if not is_plain(text):
        return "holds a control or invisible character"
    return "starts or ends with a space" if text != text.strip(" ") else ""


def folded(text: str) -> str:
    """Without case. Unicode has promised never to change that for a letter that it has already."""
    return "".join(each if ucd_3_2_0.category(each) == "Cn" else each.casefold() for each in text)
