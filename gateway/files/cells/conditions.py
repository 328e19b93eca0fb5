"""What a trade's or a quote's conditions mean. A layout turns its own codes into these names."""

import re
from enum import IntFlag, auto
from functools import reduce
from operator import or_

from gateway.files.cells.words import is_nothing, squeezed


class Condition(IntFlag):
    REGULAR = 0
    UNKNOWN = auto()
    # The row is no execution: an order's acknowledgement, a change to the book.
    NOT_A_TRADE = auto()
    # The row is a trade that no longer stands.
    CANCELLED = auto()
    # The row cancels an earlier one: any like it, the last or the day's first.
    CANCEL = auto()
    CANCEL_LAST = auto()
    CANCEL_FIRST = auto()
    CORRECTION = auto()
    LATE = auto()
    COMPLEX = auto()
    FLOOR = auto()
    REOPENING = auto()
    EXTENDED_HOURS = auto()
    HALTED = auto()
    NOT_FIRM = auto()
    BID_NOT_FIRM = auto()
    ASK_NOT_FIRM = auto()


CANCELS = Condition.CANCEL | Condition.CANCEL_LAST | Condition.CANCEL_FIRST

# OPRA's letters since 4 November 2019, in which case matters; then its mnemonics, and plain words.
_OF_TRADES = {
    Condition.REGULAR: (
        "ISabcd",
        "auto isoi iso slan slai slcn slci 0 00 false no normal new trade fill filled partialfill partiallyfilled "
        "executed exchtrade ok done active live valid good electronic buy sell bot sld",
    ),
    Condition.CANCELLED: ("", "canceled busted void voided nullified broken deleted"),
    Condition.CANCEL: ("AG", "canc cnol cxl bust break tradecancel tradebust tradebreak"),
    Condition.CANCEL_LAST: ("C", "cncl"),
    Condition.CANCEL_FIRST: ("E", "cnco"),
    Condition.CORRECTION: ("", "correct tradecorrect tradecorrection"),
    Condition.LATE: ("BDFH", "oseq opnl latereport outofsequence"),
    Condition.COMPLEX: ("fghjklnoqr", "mlet mlat mlct mesl tlat masl tlet tlct tesl tasl sprd spread multileg combo"),
    Condition.FLOOR: ("eimpst", "slft mlft mfsl tlft tfsl cbmo openoutcry"),
    Condition.REOPENING: ("J", "reop"),
    Condition.EXTENDED_HOURS: ("v", "exht"),
}
_OF_QUOTES = {
    Condition.REGULAR: ("ABCO", "0 firm normal"),
    Condition.HALTED: ("T", "halt tradinghalt tradinghalted"),
    Condition.NOT_FIRM: ("FIR", "nonfirm indicative rotation closed"),
    Condition.BID_NOT_FIRM: ("Y", "nonfirmbid"),
    Condition.ASK_NOT_FIRM: ("X", "nonfirmask offernotfirm"),
}


def _by_spelling(table: dict[Condition, tuple[str, str]]) -> tuple[dict[str, Condition], dict[str, Condition]]:
    letters = {letter: condition for condition, (each, _) in table.items() for letter in each}
    words = {word: condition for condition, (_, each) in table.items() for word in each.split()}
    return letters, words | {squeezed(str(each.name)): each for each in (*table, Condition.NOT_A_TRADE)}


_SPELLINGS = {"trades": _by_spelling(_OF_TRADES), "quotes": _by_spelling(_OF_QUOTES)}


def codes_in(text: str) -> list[str]:
    """A cell may list several."""
    return [code.strip() for code in re.split("[,;|]", text.strip("[]")) if code.strip()]


def read_conditions(text: str, kind: str, opra: bool = True) -> Condition:
    """With `opra`, a letter is OPRA's."""
    letters, words = _SPELLINGS[kind]

    def one(code: str) -> Condition:
        if is_nothing(code):
            return Condition.REGULAR
        if opra and code in letters:
            # An exchange may have its own use for a letter, so it is a cancel only if it finds its trade.
            return letters[code] | Condition.UNKNOWN if letters[code] & CANCELS else letters[code]
        if opra and code == "OPEN":
            return Condition.LATE
        return words.get(squeezed(code.removesuffix(".0")), Condition.UNKNOWN)

    return reduce(or_, map(one, codes_in(text)), Condition.REGULAR)
