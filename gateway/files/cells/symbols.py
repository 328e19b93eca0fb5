"""Option series in their usual spellings, each read as its padded OSI symbol."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal

from gateway.files.cells.amounts import read_price
from gateway.files.cells.dates import read_date
from gateway.files.options import DateOrder
from gateway.rules.prices import DOLLAR, Price, decimal
from gateway.rules.series import ROOT, Series, parse_series

_PREFIX = re.compile(r"^(?:O:|OPRA:|[.+-])")
# A share class, as in BRK.B or BF/B. OSI leaves the mark out.
_CLASS_MARK = re.compile(r"^([A-Z]{1,5})[./-](?=[A-Z](?![A-Z]))")
_ROOT = rf"(?P<root>{ROOT.pattern})"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_STRIKE = r"\$?(?P<strike>[0-9]*\.?[0-9]+)"
_DATE = r"(?P<date>[0-9A-Z][0-9A-Z/ ,'-]{4,16}[0-9])"
_OSI = re.compile(rf"{_ROOT}[ _]*([0-9]{{6}}[CP][0-9]{{8}})")
# The date is the six digits before the right, so a root may end in a digit.
_SHORT = re.compile(rf"{_ROOT} *(?P<date>[0-9]{{6}}) ?{_RIGHT} ?{_STRIKE}")
_TWO_READINGS = re.compile(rf"{_ROOT}20[0-9]{{6}}{_RIGHT}{_STRIKE}")
_SPELT = (
    re.compile(rf"{_ROOT}(?: US)? {_DATE} {_STRIKE} ?{_RIGHT}"),
    re.compile(rf"{_ROOT}(?: US)? {_DATE} {_RIGHT} ?{_STRIKE}(?: EQUITY| INDEX)?"),
)


# A large file is read in parts, and each has the same symbols.
@lru_cache(maxsize=262_144)
def read_series(text: str, order: DateOrder | None = None) -> str:
    bare = _CLASS_MARK.sub(r"\1", _PREFIX.sub("", " ".join(text.upper().split())))
    if _TWO_READINGS.fullmatch(bare) and not (len(bare) == 21 and _OSI.fullmatch(bare)):
        raise ValueError(f"{text!r} could have a four-digit year or a root that ends in 20: write it as padded OSI")
    if match := _OSI.fullmatch(bare):
        return parse_series(match[1] + match[2]).osi
    if match := _SHORT.fullmatch(bare):
        if re.match("0[0-9]|[0-9]{6}", match["strike"]):
            raise ValueError(f"{text!r} is not an OSI symbol: its strike must have eight digits")
        expiry = read_expiry(match["date"])
    elif match := _SPELT[0].fullmatch(bare) or _SPELT[1].fullmatch(bare):
        expiry = read_expiry(match["date"], order)
    else:
        raise ValueError(f"{text!r} is not an option symbol, such as GOOG160115C00750000")
    return Series(match["root"], expiry, read_right(match["right"]), checked_strike(read_price(match["strike"]))).osi


def is_root(text: str) -> bool:
    return len(text) < 8 and ROOT.fullmatch(_CLASS_MARK.sub(r"\1", text.upper())) is not None


def read_root(text: str) -> str:
    if not is_root(text):
        raise ValueError(f"{text!r} is not an option root: one to six letters or digits")
    return _CLASS_MARK.sub(r"\1", text.upper())


def read_expiry(text: str, order: DateOrder | None = None) -> date:
    expiry = read_date("20" + text if re.fullmatch("[0-9]{6}", text) else text, order)
    if not 2000 <= expiry.year <= 2099:
        raise ValueError(f"{text!r} is outside the years 2000 to 2099")
    return expiry


def read_right(text: str) -> Literal["C", "P"]:
    if text.upper() not in ("C", "CALL", "CALLS", "P", "PUT", "PUTS"):
        raise ValueError(f"{text!r} is not call or put")
    return "C" if text[0] in "Cc" else "P"


def checked_strike(strike: Price) -> Price:
    if strike % 10:
        raise ValueError(f"a strike of {decimal(strike)} is finer than the $0.001 that a symbol holds")
    if not 0 < strike < 100_000 * DOLLAR:
        raise ValueError(f"a strike must be above 0 and below 100000, not {decimal(strike)}")
    return strike
