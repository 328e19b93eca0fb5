import csv
from functools import partial

import pytest

from gateway.client import Period, Quote, QuoteColumns, ReferenceTime, Refused, event_warnings, format_time
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.times import MINUTE, SECOND
from gateway.store.shelf import Shelf
from gateway.v1.ruling_service_pb2 import GetQuotesAroundRequest, GetQuotesAroundResponse
from tests.support.cli import errata, errata_json
from tests.support.samples import SERIES, START, big, trade

TRADES = """trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity
GOOD,XCBO,KLM   250620C00050000,2025-06-02T10:00:00.4-04:00,2.60,5,M,M
LATE,XCBO,KLM   250620C00050000,2025-06-02T17:55:00.4-04:00,2.60,5,M,M
"""
QUOTES = "series,time,bid,ask\nKLM   250620C00050000,2025-06-02T09:59:00-04:00,1.90,2.00\n"


def reasons(rows):
    return [[each["reason"] for each in row["warnings"]] for row in rows]


def test_review_and_measure_warn_and_with_strict_refuse(tmp_path):
    (trades := tmp_path / "t.csv").write_text(TRADES)
    (quotes := tmp_path / "q.csv").write_text(QUOTES)
    review, out = ("review", "--trades", trades, "--quotes", quotes, "--ground=obvious"), tmp_path / "out.csv"
    late = ["outside_session", "cut_off_quotes"]
    refusal = errata_json(*review, "--strict", "--out", out, status=2)
    assert [row["error"] for row in refusal] == ["WEAK_EVIDENCE"]
    assert not out.exists()
    both = errata_json(*review, "--rulebook=in-force", "--rulebook=cboe/2015-05-08", "--out", out)
    assert reasons(both) == [[], [], late, late]
    assert [row["warnings"] for row in csv.DictReader(out.read_text().splitlines())][1:3] == ["", ", ".join(late)]
    shown = errata(*review).stdout
    assert "The quote is of 2025-06-02 09:59:00 EDT, 7 hours old" in shown
    assert "Warning: 1 of 2 trades" in shown
    assert reasons(errata_json("measure", "--trades", trades)) == [["outside_session"]]
    assert "outside_session" in errata("measure", "--trades", trades, "--strict", status=2).stderr


def at_the_gateway(market, tmp_path, *times):
    """A trade at 10:31:00 whose quote moved within that second, and one more at each of `times`."""
    trades = [trade("XCBO", "COARSE"), *(trade("XCBO", f"T{n}", time=time) for n, time in enumerate(times))]
    moved = [
        (SERIES, Quote(START + MINUTE + SECOND // 5 + 1, 20_000, 21_000)),
        (SERIES, Quote(START - 7, 50_000, 52_000)),
    ]
    write_trades(tmp_path / "t.csv", trades)
    write_quotes(tmp_path / "q.csv", QuoteColumns.of(moved))
    run = partial(errata_json, env=market.env("XCBO"))
    return run, ("--trades", tmp_path / "t.csv", "--quotes", tmp_path / "q.csv")


@pytest.mark.parametrize("on_disk", [False, True])
def test_an_event_warns_before_it_shares_and_in_its_previews(market, tmp_path, monkeypatch, on_disk):
    if on_disk:
        monkeypatch.setattr(Shelf, "_index", lambda *_: None)
    run, files = at_the_gateway(market, tmp_path, START + 30 * SECOND, START + 20 * MINUTE)
    event = market.events("XCBO").open("A runaway seller")
    market.events("XCBO").share(event, [big("XCBO", time=START + SECOND)])
    size = market.size
    assert run("event", "share", event, *files, "--strict", status=2)[0]["error"] == "WEAK_EVIDENCE"
    assert market.size == size
    assert reasons(run("event", "share", event, *files)) == [["cut_off_quotes", "coarse_times"]]
    for name in ("C2OX", "ARCO"):
        market.events(name).decline(event)
    market.events("XCBO").propose(event, [Period(START, START + 30 * MINUTE)])
    for command in (("preview", event), ("rule", event, "--dry-run")):
        assert reasons(run("event", *command)) == [[], ["coarse_times"], [], ["cut_off_quotes"]]
    assert "Warning: 1 of 4 trades: Times are cut" in errata("event", "preview", event, env=market.env("XCBO")).stdout
    size = market.size
    run("event", "preview", event, "--strict", status=2)
    run("event", "rule", event, "--strict", status=2)
    assert market.size == size
    market.events("XCBO").propose(event, [Period(START, START + 30 * MINUTE, (ReferenceTime(START),))])
    assert {row["outcome"] for row in run("event", "rule", event, "--strict")} == {"adjusted"}

    borrowed = [Period(START, START + 30 * MINUTE, quotes_from="XCBO")]
    (arco := market.events("ARCO")).share(event, [trade("ARCO")])
    (found,) = event_warnings(arco, event, list(arco.preview(event, borrowed)), borrowed).on(0)
    assert found["reason"] == "coarse_times"


def test_the_desk_warns_before_it_files_and_beside_its_proposals(market, tmp_path):
    run, files = at_the_gateway(market, tmp_path, START + 30 * SECOND)
    file, size = (
        ("desk", "file", "--ground=obvious", "--by=seller", "--received-at", format_time(START + 2 * MINUTE)),
        market.size,
    )
    run(*file, *files, "--strict", status=2)
    assert market.size == size
    (filed,) = run(*file, *files)
    assert reasons([filed]) == [["coarse_times"]]
    assert reasons(run("desk", "show", filed["filing"])) == [["coarse_times"], []]
    run("desk", "rule", filed["filing"], "--strict", status=2)
    ruled = run("desk", "rule", filed["filing"], "--trade=T0", "--strict")
    assert [row["entry"] is not None for row in ruled] == [False, True]
    request = GetQuotesAroundRequest(filing=filed["filing"], series=[SERIES], times=[START])
    with pytest.raises(Refused, match="has no filing"):
        market["ARCO"].read(request, GetQuotesAroundResponse)

    typed = f"trade_id=B,series={SERIES},time={format_time(START)},price=2,quantity=1,bid=5,ask=5.2".split(",")
    (beside,) = run(*file, *typed, "buyer_capacity=M", "seller_capacity=M", "--strict")
    assert reasons(run("desk", "show", beside["filing"])) == [[]]
