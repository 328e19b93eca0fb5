"""Flags, capacities, exchanges and free text, as people write them."""

import re
from collections.abc import Callable
from enum import StrEnum
from typing import TypeVar

from gateway.rules.books.exchanges import find_exchange
from gateway.rules.trade import Capacity, Side

Choice = TypeVar("Choice", bound=StrEnum)

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
# "A" for agency is left out: it does not say whether the client is a Customer.
_OTHER_WORDS: dict[StrEnum, str] = {
    Capacity.CUSTOMER: "c cust prioritycustomer publiccustomer",
    Capacity.PROFESSIONAL: "p u w pro prof procust procustomer professionalcustomer voluntaryprofessional",
    Capacity.BROKER_DEALER: "b f j bd firm jbo",
    Capacity.MARKET_MAKER: "m n mm awaymm awaymarketmaker specialist",
    Side.BUYER: "b buy bought",
    Side.SELLER: "s sell sold",
}
# Vendors write the stock market's MIC for the options exchange of the same name, and one writes XPHO.
_OTHER_MICS = {"ARCX": "ARCO", "XASE": "AMXO", "XNAS": "XNDQ", "XNMS": "XNDQ", "IEXG": "IEXO", "XPHO": "XPHL"}
_NULLS = r"NULL|null|N/A|n/a|NaN|nan|None|\\N"
_NULL = re.compile(_NULLS)
_NOTHING = re.compile(rf"{_NULLS}|NA|<NA>|NaT|\$? *[-\u2013\u2014]+|", re.IGNORECASE)
# What a spreadsheet would run or a reader would take for no value or a float, and the same behind apostrophes.
_NEEDS_GUARD = re.compile(rf"['\s]*[=+\-@]|'*[\t\r]|'*(?:{_NULLS}|[0-9]+\.0)\Z")
_NUMBER = re.compile(r"-[0-9]+(?:\.[0-9]+)?")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+|[0-9]{16,}\.0")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')


def squeezed(text: str) -> str:
    """Lower case, with letters and digits alone."""
    return re.sub(r"[\W_]+", "", text.casefold())


def is_nothing(text: str) -> bool:
    """Whether a cell that is not free text stands for no value."""
    return _NOTHING.fullmatch(text) is not None


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run. `read_text` undoes it."""
    return "'" + text if _NEEDS_GUARD.match(text) and not _NUMBER.fullmatch(text) else text


def read_text(text: str) -> str:
    if text.startswith("'") and _NEEDS_GUARD.match(text, 1):
        return text[1:]
    if match := _KEPT_AS_TEXT.fullmatch(text):
        return match[1]
    return "" if _NULL.fullmatch(text) else text


def read_id(text: str) -> str:
    if ("+" in text or "." in text) and _ROUNDED.fullmatch(text):
        raise ValueError(f"{text!r} has lost digits to a spreadsheet or a float: keep the column as text")
    return read_text(text)


def read_flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise ValueError(f"{text!r} is not true or false")
    return _FLAGS[text.lower()]


def read_choice(text: str, choices: type[Choice]) -> Choice:
    word = squeezed(text)
    for choice in choices:
        if word == squeezed(choice) or word in _OTHER_WORDS.get(choice, "").split():
            return choice
    raise ValueError(f"{text!r} is not one of {', '.join(choices)}")


def read_exchange(text: str, warn: Callable[[str], None]) -> str:
    """The MIC. One that is not on the list passes with a warning, since new exchanges open."""
    if exchange := find_exchange(_OTHER_MICS.get(text.upper(), text)):
        return exchange.mic
    if text.upper() in ("XBOS", "XNYS"):
        either = "XBOX or XBXO" if text.upper() == "XBOS" else "AMXO or ARCO"
        raise ValueError(f"{text!r} is a stock market, and could stand for {either}: write the one that is meant")
    if not re.fullmatch("[A-Za-z][A-Za-z0-9]{3}", text):
        raise ValueError(f"{text!r} is not an options exchange's MIC, OPRA letter or name, such as XCBO, C or Cboe")
    warn(f"{text!r} is not a known options exchange; it is taken as a MIC")
    return text.upper()
