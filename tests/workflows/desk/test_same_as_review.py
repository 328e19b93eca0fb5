"""The desk gives every case in tests/rules/cases the ruling that `errata review` does."""

import pytest

from gateway.client.desk import Desk
from gateway.client.facts import Facts
from gateway.rules.circumstances import Circumstances
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.trade import Side
from gateway.wire.facts import KINDS
from gateway.wire.trades import decode_ruling
from gateway.workflows.checks import FILED_BY_A_PARTY
from tests.rules.making import DAY, cases, quotes, record, summary, trade


def as_filed(case, ground, trade_id):
    """The desk takes the gateway's clock for a time that a case leaves out."""
    executed = trade(case.get("day", DAY), **case["trade"])._replace(trade_id=trade_id)
    if ground is Ground.OWN_MOTION:
        return executed._replace(own_motion_at=executed.own_motion_at or executed.time)
    if ground in FILED_BY_A_PARTY and executed.filed_at is None:
        return executed._replace(filed_at=executed.time, filed_by=executed.filed_by or Side.SELLER)
    return executed


def own_facts(case, executed):
    """An exchange records no other's."""
    found = {}
    for kind, shape in KINDS.items():
        rows = (
            row | {"trade_id": executed.trade_id} if row.get("trade_id") == "T1" else row for row in case.get(kind, ())
        )
        own = (row for row in rows if row.get("exchange", executed.exchange) == executed.exchange)
        found[kind] = tuple(record(shape, row, case.get("day", DAY)) for row in own)
    return Circumstances(**found)


@pytest.mark.parametrize("ground", [ground for ground in Ground if ground is not Ground.SME])
def test_every_case_is_ruled_alike_at_the_desk(market, ground):
    market.enroll("XISX", "exchange")
    # Only `errata review` can name a version.
    chosen = [case for case in cases("grounds/*.toml").values() if case["ground"] == ground and "rulebook" not in case]
    assert chosen
    for number, case in enumerate(chosen):
        executed = as_filed(case, ground, f"CASE-{number}")
        given, others = own_facts(case, executed), case.get("other_quotes", ())
        book = quotes(*case["quotes"], series=executed.series, day=case.get("day", DAY), others=others)
        (expected,) = review([executed], book, ground, circumstances=given)
        if ground is Ground.MUTUAL_AGREEMENT and expected.outcome is Outcome.NOT_REVIEWABLE:
            # The desk refuses these or keeps them waiting, as test_agreements.py shows.
            continue
        desk, facts = Desk(market[executed.exchange]), Facts(market[executed.exchange])
        facts.record(given)
        ((_, proposed),) = desk.preview(desk.file([executed], ground, book.columns).filing)
        assert summary(decode_ruling(proposed.ruling)) == summary(expected), case
        facts.retract([each.entry for each in facts.all()], "For the next case")
