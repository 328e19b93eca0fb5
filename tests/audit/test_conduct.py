import re
from pathlib import Path

import pytest

from gateway.audit.cases import Cases
from gateway.audit.findings import ENTRIES_KEPT, About, Findings, elapsed
from gateway.audit.verify import Demands, replayed, verify_export
from gateway.client.appeals import Appeals
from gateway.rules.times import HOUR, MINUTE, SECOND
from gateway.rules.trade import Side
from gateway.v1.command_pb2 import Command
from gateway.v1.follow_up_pb2 import MarkDoneRequest, MarkDoneResponse
from gateway.v1.linkage_filing_pb2 import FileLinkageTradesRequest, FileLinkageTradesResponse
from gateway.v1.ruling_pb2 import DUTY_NOTIFY_BUYER, DUTY_NOTIFY_SELLER
from gateway.workflows.registry import catalog
from tests.support import desk
from tests.support.audits import audit_market, vkey_of
from tests.support.dishonest import Operator
from tests.support.samples import PERIOD, SERIES, START, agreed_event, big, quotes, trade

DAY = "2015-12-24"


@pytest.fixture(scope="module")
def verified(busy):
    return audit_market(busy)


def test_an_honest_ledger_with_every_write_and_every_record_passes(busy, verified):
    protos = "".join(path.read_text() for path in (Path(__file__).parents[2] / "protos/gateway").rglob("*.proto"))
    records = set(re.findall(r"^// Record.*\n(?://.*\n)*message (\w+)", protos, re.MULTILINE))

    assert set(verified.records) == records
    assert {command.method for command in busy.records(Command)} == set(catalog().writes)
    assert verified.records.total() == verified.entries == busy.size


def test_each_kind_of_conduct_is_found_and_the_timely_acts_are_not(verified):
    assert sorted((each.kind, each.about, each.count) for each in verified.findings) == [
        ("appeal_heard_outside", About("ARCO", day=DAY), 1),
        ("clock_mended", About("operator", day="2016-01-07"), 1),
        ("closed_unruled", About("XCBO", "SME-1"), 1),
        ("concluded_over_dissent", About("XCBO", "SME-1"), 1),
        ("corrected_after_proposal", About("C2OX", "SME-1"), 1),
        ("corrected_ruling", About("C2OX", "SME-1"), 1),
        ("departure", About("C2OX", day=DAY), 1),
        ("disputed_notice", About("ROUTER2", "SME-1"), 1),
        ("entered_late", About("XCBO", day=DAY), 1),
        ("late_appeal_decision", About("XCBO", day=DAY), 1),
        ("late_ruling", About("ARCO", day=DAY), 1),
        ("notice_completed_late", About("ROUTER1", "SME-1"), 1),
        ("operator_made_keys", About(), 6),
        ("operator_replaced_keys", About("ROUTER2"), 1),
        ("overdue_notice", About("ARCO", "SME-1"), 2),
        ("overdue_notice", About("ROUTER2", "SME-1"), 1),
        # UNASKED. Its last ruling, and LEG's, are too recent.
        ("party_never_notified", About("ARCO", day=DAY), 2),
        # DEPARTS and UNCHECKED; then U and Q.
        ("party_never_notified", About("C2OX", day=DAY), 4),
        ("party_never_notified", About("C2OX", "SME-1"), 4),
        # PROMPT's seller, both sides of its reversal, CHARGED and TARDY.
        ("party_never_notified", About("XCBO", day=DAY), 7),
        ("party_never_notified", About("XCBO", "SME-1"), 8),
        ("price_retracted", About("C2OX", "SME-1"), 1),
        ("prices_differ", About(event="SME-1"), 1),
        ("quotes_replaced_after_proposal", About("C2OX", "SME-1"), 1),
        ("unchecked_ruling", About("C2OX", day=DAY), 1),
        ("unshipped_values", About("ARCO"), 1),
        ("withdrawn_after_proposal", About("XCBO", "SME-1"), 1),
    ]


@pytest.mark.parametrize(
    ("kind", "record", "words"),
    [
        ("concluded_over_dissent", "TermsAgreed", "P1 was concluded over the dissent of ARCO."),
        ("corrected_ruling", "Ruling", "(Theoretical Price $4.50 to $4.25; was adjusted to $4.20, is now adjusted"),
        ("departure", "Ruling", "(ruled: nullified; computed: adjusted to $4.70)"),
        ("entered_late", "TradeFiled", "The filing on trade TARDY was entered 7 d 1 h after its claimed receipt"),
        ("late_ruling", "Ruling", "Trade UNASKED was ruled"),
        ("operator_made_keys", "Enrolled", "XCBO, C2OX, ARCO, ROUTER1, ROUTER2, SEC"),
        ("operator_replaced_keys", "KeysChanged", "no signature by the old ones: It has made new ones"),
        ("overdue_notice", "LinkageNotice", "was still pending after 14 d 1 h"),
        ("prices_differ", "Ruling", "differs: C2OX $4.25, XCBO $4.00."),
        ("withdrawn_after_proposal", "TradeWithdrawn", "Trade LATE was withdrawn"),
    ],
)
def test_a_finding_says_what_happened_and_points_at_its_entry(busy, verified, kind, record, words):
    finding = next(each for each in verified.findings if each.kind == kind)
    assert words in finding.message
    assert type(Operator(busy).lines[finding.entries[0]].record).__name__ == record


def test_the_auditor_says_when_a_notice_is_overdue(busy, tmp_path):
    demands = Demands(overdue_after=2 * HOUR)
    kinds = {each.kind for each in verify_export(Operator(busy).publish(tmp_path), vkey_of(busy), demands).findings}
    assert "overdue_notice" in kinds
    assert "notice_completed_late" not in kinds


def test_prices_from_different_quotes_differ_but_a_bid_and_an_offer_do_not(market):
    event = agreed_event(market, [big("XCBO"), trade("ARCO", price="9.00"), trade("C2OX")])
    market.events("XCBO").rule(event)
    market.events("ARCO").rule(event)
    assert [each.kind for each in audit_market(market).findings] == ["operator_made_keys"]

    market.events("C2OX").share(event, quotes=quotes(bid="4.95"), replace_quotes=True)
    market.events("C2OX").rule(event)

    assert audit_market(market).findings[-1].message.endswith("differs: C2OX $4.95, XCBO $5.00.")


def test_concluding_without_the_silent_is_told_apart_from_dissent(market):
    cboe = market.events("XCBO")
    event = cboe.open("A runaway seller")
    cboe.share(event, [big("XCBO")], quotes())
    market.events("C2OX").decline(event)
    proposal = cboe.propose(event, [PERIOD])
    market.wait(16 * MINUTE)
    cboe.conclude(event, proposal)

    finding = audit_market(market).findings[-1]

    assert finding.kind == "concluded_without_silent"
    assert finding.message.endswith("from ARCO.")


def test_parties_told_late_or_never_and_linkage_filings_that_wait(market, tmp_path):
    cboe, fill = market["XCBO"], {"series": SERIES, "time": START, "price": 20_000, "quantity": 1, "routed_side": 1}

    def tell(ruling, duty, **when):
        cboe.write(MarkDoneRequest(duty=duty, rulings=[ruling], **when), MarkDoneResponse)

    def file_linkage(execution):
        fills = [{"routed_exec_id": execution, **fill}]
        market["ARCO"].write(
            FileLinkageTradesRequest(exchange="XCBO", ground="GROUND_OBVIOUS", fills=fills), FileLinkageTradesResponse
        )

    prompt, slow = (desk.review(market, trade("XCBO", name)) for name in ("PROMPT", "SLOW"))
    ruled_at = market.now()
    file_linkage("waits")
    tell(prompt, DUTY_NOTIFY_BUYER)
    Appeals(cboe).request([prompt], Side.SELLER)
    market.wait(45 * MINUTE)
    # Told in time, and only recorded late.
    tell(prompt, DUTY_NOTIFY_SELLER, done_at=ruled_at + MINUTE)
    tell(slow, DUTY_NOTIFY_BUYER)
    Appeals(cboe).decide([prompt], desk.panel("XCBO"))
    tell(prompt, DUTY_NOTIFY_SELLER)
    market.wait(HOUR)
    file_linkage("recent")
    desk.review(market, trade("XCBO", "RECENT"))

    with replayed(Operator(market).publish(tmp_path / "export"), vkey_of(market)) as (_, state):
        found = [
            (case.kind, case.message) for case in Cases(state.db).read() if case.kind.startswith(("party", "link"))
        ]
    assert [(kind, re.sub(r" \d+ s\b", "", message)) for kind, message in found] == [
        (
            "party_never_notified",
            f"The seller in trade SLOW, SELLER-OF-XCBO, was still not recorded as told of ruling {slow} after "
            "1 h 45 min, when the ledger ends.",
        ),
        (
            "linkage_filing_unanswered",
            "ARCO's linkage filing on execution waits was still unanswered after 1 h 45 min, when the ledger ends.",
        ),
        (
            "party_notified_late",
            f"The buyer in trade SLOW, BUYER-OF-XCBO, was told of ruling {slow} only after 45 min.",
        ),
        (
            "party_never_notified",
            f"The buyer in trade PROMPT, BUYER-OF-XCBO, was still not recorded as told that ruling {prompt} was upheld "
            "after 1 h, when the ledger ends.",
        ),
    ]


def test_a_finding_counts_every_case_but_keeps_only_some():
    findings = Findings()
    for entry in range(500):
        findings.add("late_ruling", About("ARCO"), entry, f"Case {entry}.")
    (finding,) = findings.in_order()
    assert (finding.summary, len(finding.entries)) == ("The first of 500: Case 0.", ENTRIES_KEPT)
    assert finding.some_entries() == "entries 0, 1, 2, 3, 4 and 495 more"


def test_lengths_of_time_in_words():
    spans = [1, 59 * SECOND, HOUR + SECOND, 125 * MINUTE + SECOND]
    assert list(map(elapsed, spans)) == ["under 1 s", "59 s", "1 h", "2 h 5 min"]
