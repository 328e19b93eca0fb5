"""Runs the cases in cases/."""

import tomllib
from dataclasses import fields
from typing import get_args

import pytest

from gateway.rules.books.rulebook import rulebook_named
from gateway.rules.checks import check_trade
from gateway.rules.circumstance_checks import check_circumstances
from gateway.rules.circumstances import Circumstances
from gateway.rules.prices import parse_price
from gateway.rules.procedure.appeals import check_appeal, check_further_appeal
from gateway.rules.procedure.standing import PastRuling, check_supersedes
from gateway.rules.quotes import Quote
from gateway.rules.refusal import NotAllowed
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.rules.terms import Criteria, Period, ReferenceTime
from tests.rules.loading import book
from tests.rules.making import CASES, DAY, SERIES, at, cases, quotes, record, ruling, summary, trade

GROUNDS = cases("grounds/*.toml")
APPEALS = cases("procedure/appeals.toml")
LATER_REVIEWS = cases("procedure/later-reviews.toml")
BANDS = tomllib.loads((CASES / "bands.toml").read_text())["bands"]
RECORDS = {field.name: get_args(field.type)[0] for field in fields(Circumstances)}
KEYS = {"ground", "day", "trade", "quotes", "period", "references", "nullify", "ruling", "says", *RECORDS}
KEYS |= {"rulebook", "other_quotes"}


def periods(case):
    if "period" not in case:
        return []
    references = tuple(ReferenceTime(at(t), frozenset(roots)) for t, *roots in map(str.split, case["references"]))
    criteria = record(Criteria, case["nullify"]) if "nullify" in case else None
    return [Period(at(case["period"]["start"]), at(case["period"]["end"]), references, nullify=criteria)]


def answer(step):
    try:
        return step() or "allowed"
    except NotAllowed as refusal:
        return f"{refusal.reason} under {refusal.paragraph}" if refusal.paragraph else refusal.reason


@pytest.mark.parametrize("name", GROUNDS)
def test_ground(name):
    case = GROUNDS[name]
    assert case.keys() <= KEYS
    day = case.get("day", DAY)
    executed = trade(day, **case["trade"])
    facts = Circumstances(**{k: tuple(record(shape, r, day) for r in case.get(k, ())) for k, shape in RECORDS.items()})
    check_trade(executed)
    check_circumstances(facts)
    market = quotes(*case["quotes"], series=executed.series, day=day, others=case.get("other_quotes", ()))
    pinned = rulebook_named(case["rulebook"]) if "rulebook" in case else None
    [ruled] = review(
        [executed], market, Ground(case["ground"]), periods=periods(case), rulebook=pinned, circumstances=facts
    )
    assert summary(ruled) == case["ruling"]
    assert case.get("says", ".") in ruled.explanation
    assert not any(firm in ruled.explanation for firm in ("BUY", "SELL", "OTHER", "desk-"))


def test_every_ground_has_a_case():
    assert {case["ground"] for case in GROUNDS.values()} == set(Ground)


@pytest.mark.parametrize("name", APPEALS)
def test_appeal(name):
    case = APPEALS[name]
    request = ruling(*case["ruling"].split()), at(case["notified"]), at(case["requested"])
    step = (lambda: check_further_appeal(*request)) if "to" in case else (lambda: check_appeal(*request).name)
    assert answer(step) == case["answer"]


@pytest.mark.parametrize("name", LATER_REVIEWS)
def test_later_review(name):
    case = LATER_REVIEWS[name]
    exchange = case.get("exchange", "XCBO")
    history = [PastRuling(ruling(exchange, *line.split()[:2]), line.endswith("by panel")) for line in case["history"]]
    assert answer(lambda: check_supersedes(history, ruling(exchange, *case["later"].split()))) == case["answer"]


@pytest.mark.parametrize("end", ["from", "to"])
@pytest.mark.parametrize("band", BANDS, ids=lambda band: band["from"])
def test_both_ends_of_every_band(band, end):
    amounts = {name: parse_price(text) for name, text in band.items()}
    price = amounts[end]

    def ruled(ground, above, width=0, **facts):
        market = book([(SERIES, Quote(at("09:00:00"), price, price + width))])
        return review([trade(price=price + above, **facts)], market, ground)[0]

    assert ruled(Ground.OBVIOUS, amounts["obvious"]).adjusted_price == price + amounts["adjustment"]
    assert ruled(Ground.OBVIOUS, amounts["obvious"] - 1).paragraph == "(c)(1)"
    assert ruled(Ground.CATASTROPHIC, amounts["catastrophic"] + 1).adjusted_price == price + amounts["catastrophic"]
    assert ruled(Ground.CATASTROPHIC, amounts["catastrophic"]).fee is None
    assert ruled(Ground.CATASTROPHIC, amounts["catastrophic"] - 1).fee is not None
    assert ruled(Ground.OBVIOUS, 0, amounts["wide"], opening=True).outcome == "needs_price"
    assert ruled(Ground.OBVIOUS, 0, amounts["wide"] - 1, opening=True).outcome == "stands"
