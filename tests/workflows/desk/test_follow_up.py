import csv

import pytest

from gateway.client.appeals import Appeals
from gateway.client.follow_up import FollowUp
from gateway.errors import BadInput
from gateway.files.outputs.corrections import write_corrections
from gateway.rules.prices import decimal
from gateway.rules.ruling import Ground
from gateway.rules.times import HOUR
from gateway.rules.trade import Side
from gateway.v1.ruling_pb2 import Duty
from gateway.wire.effects import duty_name
from tests.support.desk import bust, file, filed, panel, reverse, review
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, shared_event, trade

TOLD = ["notify_buyer", "notify_seller"]
CHANGED = [*TOLD, "correct_tape", "update_clearing"]


def owed(market, exchange="XCBO", **options):
    return [list(map(duty_name, each.duties)) for each in FollowUp(market[exchange]).owed(**options)]


def written(market, folder, exchange="XCBO"):
    paths = write_corrections(folder, FollowUp(market[exchange]).owed())
    return {str(path.relative_to(folder)): list(csv.DictReader(path.read_text().splitlines())) for path in paths}


def test_what_is_owed_depends_on_the_ruling(market):
    event = agreed_event(market, [big("XCBO")])
    market.events("XCBO").rule(event)
    review(market, trade("XCBO", price="5.10", minute=11))
    review(market, filed(trade("XCBO", "LATE", minute=11), minutes=16))
    review(market, trade("XCBO", "FAIR", price="5.10", minute=11, own_motion_at=START + HOUR), Ground.OWN_MOTION)
    review(market, trade("ARCO"))
    assert owed(market) == [CHANGED, TOLD, ["notify_seller"]]
    assert (owed(market, event=event), owed(market, "ARCO")) == ([CHANGED], [[*CHANGED, "disclose_parties"]])


def test_duties_are_marked_done_in_bulk_and_once(market):
    follow_up, rulings = FollowUp(market["XCBO"]), [bust(market, trade("XCBO", name)) for name in "AB"]
    assert [follow_up.done(Duty.DUTY_CORRECT_TAPE, rulings) for _ in range(2)] == [2, 0]
    assert owed(market) == [[*TOLD, "update_clearing"]] * 2
    with refused(market, "NO_SUCH_RULING"):
        FollowUp(market["ARCO"]).done(Duty.DUTY_UPDATE_CLEARING, rulings)
    with refused(market, "INVALID_REQUEST", "before the trade"):
        follow_up.done(Duty.DUTY_NOTIFY_BUYER, rulings, START)


def test_the_parties_are_told_again_when_a_panel_upholds(market):
    ruling, appeals = bust(market, trade("XCBO")), Appeals(market["XCBO"])
    for duty in Duty.values()[1:]:
        FollowUp(market["XCBO"]).done(duty, [ruling])
    appeals.request([ruling], Side.BUYER)
    assert owed(market) == []
    appeals.decide([ruling], panel("XCBO"))
    assert owed(market) == [TOLD]


def test_a_bust_and_its_reversal_leave_clearing_where_it_began(market, tmp_path):
    reverse(market, "XCBO", bust(market, trade("XCBO"), quantity=4))
    files = written(market, tmp_path / "out")
    steps = [(row["action"], row["previous_outcome"], row["seller_pays_buyer"]) for row in files["clearing.csv"]]
    assert steps == [("cancel", "stands", "800.00"), ("reinstate", "nullified", "-800.00")]
    assert "OF-XCBO" not in str(files["tape.csv"])
    assert "SELLER" not in str(files["firms/BUYER-OF-XCBO.csv"])
    with pytest.raises(BadInput, match="not empty"):
        written(market, tmp_path / "out")


def test_arca_names_the_other_party_and_no_firms_name_is_a_path_or_a_formula(market, tmp_path):
    review(market, trade("ARCO", buyer_firm="../../=X", seller_firm="=1+1"))
    files = written(market, tmp_path / "out", "ARCO")
    assert sorted(rows[0]["other_party"] for name, rows in files.items() if "firms/" in name) == ["'=1+1", "../../=X"]
    assert len(list((tmp_path / "out/firms").iterdir())) == 2


def test_a_member_hears_of_every_trade_ruled_or_pending(market):
    review(market, trade("XCBO", "ADJUSTED", minute=1))
    bust(market, trade("XCBO", "BUSTED", minute=2), quantity=4)
    reverse(market, "XCBO", bust(market, trade("XCBO", "RESTORED", minute=3)))
    filing = file(market, filed(trade("XCBO", "FILED", minute=4)), filed(trade("XCBO", "OTHERS", buyer_firm="OTHER")))
    others = [trade("XCBO", f"N{n}", buyer_firm="OTHER") for n in range(520)]
    shared = [
        trade("XCBO", "FILED", minute=4),
        trade("XCBO", "SHARED", minute=5),
        trade("ARCO", buyer_firm="BUYER-OF-XCBO"),
    ]
    event = shared_event(market, others + shared)

    def heard():
        trades = FollowUp(market["XCBO"]).trades_of("BUYER-OF-XCBO")
        return [
            (each.trade.trade_id, decimal(each.net_dollars), each.net_contracts, each.pending_in) for each in trades
        ]

    ruled = [("ADJUSTED", "-2700.00", 0, []), ("BUSTED", "800.00", -4, []), ("RESTORED", "0.00", 0, [])]
    assert heard() == [*ruled, ("FILED", "0.00", 0, [filing, event]), ("SHARED", "0.00", 0, [event])]
    market.events("XCBO").drop(event, "A false alarm")
    assert heard() == [*ruled, ("FILED", "0.00", 0, [filing])]
