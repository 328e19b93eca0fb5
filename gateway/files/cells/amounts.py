"""Prices and counts as people write them. Nothing passes through a float, and nothing is rounded."""

import re
from collections.abc import Iterable
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache

from gateway.rules.prices import Price, parse_price

COUNT_MAX = 10**18

_CURRENCY = re.compile(r"^(?:US\$|\$|USD)\s*|\s*(?:\$|USD)$", re.IGNORECASE)
_GROUPED = r"[1-9][0-9]{0,2}(?:[%s'\u2019 \u00a0\u202f][0-9]{3})+"
_WITH_POINT = re.compile(rf"([0-9]*|{_GROUPED % ','})(?:\.([0-9]*))?")
_WITH_COMMA = re.compile(rf"([0-9]*|{_GROUPED % '.'})(?:,([0-9]+))?")
_EXPONENT = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?[eE][+-]?[0-9]{1,2}")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class Mark(StrEnum):
    """The decimal mark that a file's prices show, which settles what 1,250 and 1.250 mean."""

    POINT = "point"
    COMMA = "comma"
    # No price shows one, and nothing hints at decimal commas.
    UNSEEN = "unseen"
    DOUBTFUL = "doubtful"


def mark_shown(texts: Iterable[str], otherwise: Mark) -> Mark:
    shown = set(map(_fits, texts))
    point, comma = (True, False) in shown, (False, True) in shown
    if point and comma:
        return Mark.DOUBTFUL
    return Mark.POINT if point else Mark.COMMA if comma else otherwise


# A large file is read in parts, and each has the same prices.
@lru_cache(maxsize=65_536)
def _fits(text: str) -> tuple[bool, bool]:
    """Whether it can be read with a decimal point, and with a decimal comma."""
    bare = _bare(text)
    return bool(_WITH_POINT.fullmatch(bare)), bool(_WITH_COMMA.fullmatch(bare))


@lru_cache(maxsize=65_536)
def read_price(text: str, mark: Mark = Mark.UNSEEN) -> Price:
    bare = _bare(text)
    if re.match("[-(\u2212]\\$?[0-9.]", bare):
        raise ValueError(f"{text!r} is not a price: it is negative")
    if _EITHER.fullmatch(bare):
        settled = (Mark.POINT, Mark.COMMA) if "," in bare else (Mark.POINT, Mark.UNSEEN)
        if mark not in settled:
            raise ValueError(_two_readings(text, bare))
    plain = _plain(bare, mark)
    if plain is None:
        raise ValueError(f"{text!r} is not a price in dollars, such as 2.35")
    return parse_price(plain)


def read_signed_price(text: str, mark: Mark = Mark.UNSEEN) -> Price:
    if text.startswith(("-", "\u2212")):
        return -read_price(text[1:], mark)
    if text.startswith("(") and text.endswith(")"):
        return -read_price(text[1:-1], mark)
    return read_price(text, mark)


def read_count(text: str, mark: Mark = Mark.UNSEEN) -> int:
    bare = text.removeprefix("+")
    if _EITHER.fullmatch(bare) and mark is Mark.DOUBTFUL:
        raise ValueError(_two_readings(text, bare))
    whole, _, fraction = (_plain(bare, mark) or "").partition(".")
    if not whole or fraction.strip("0"):
        raise ValueError(f"{text!r} is not a whole number of zero or more")
    if len(whole) > 30 or int(whole) > COUNT_MAX:
        raise ValueError(f"{text!r} is too large")
    return int(whole)


def _bare(text: str) -> str:
    return _CURRENCY.sub("", text.removeprefix("+"), count=1)


def _plain(text: str, mark: Mark) -> str | None:
    """Digits and at most one decimal point."""
    if _EXPONENT.fullmatch(text):
        return f"{Decimal(text):f}"
    first, second = (_WITH_COMMA, _WITH_POINT) if mark is Mark.COMMA else (_WITH_POINT, _WITH_COMMA)
    match = first.fullmatch(text) or second.fullmatch(text)
    if match is None or not (match[1] or match[2]):
        return None
    whole = re.sub("[^0-9]", "", match[1])
    return f"{whole}.{match[2]}" if match[2] else whole


def _two_readings(text: str, bare: str) -> str:
    whole, rest = bare[:-4], bare[-3:]
    return f"{text!r} could be {whole}{rest} or {whole}.{rest}: write it as {whole}{rest} or {whole}.{rest}0"
