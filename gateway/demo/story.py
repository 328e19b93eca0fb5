"""Plays one Significant Market Event, from the first alarm to a regulator's audit."""

import shutil
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Any

from gateway.audit.errors import AuditFailed
from gateway.audit.export import export_ledger
from gateway.audit.report import write_report
from gateway.audit.verify import verify_export
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.linkage import Linkage
from gateway.client.prices import Prices, waiting_for_price
from gateway.client.roster import Roster
from gateway.client.rulings import Rulings
from gateway.demo.market import AFFECTED, ROUTER, Morning, generate
from gateway.demo.stage import Stage
from gateway.errors import CheckFailed
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.prices import dollars
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE
from gateway.v1.event_pb2 import OfficialPrice
from gateway.wire.terms import decode_measure
from gateway.wire.trades import OUTCOME

DAY = date(2025, 3, 17)
# The sample files are of another day, so that none of their trades is ruled already.
SAMPLE_DAY = date(2025, 3, 18)
UNAFFECTED = "XPHL"
REGULATOR = "REGULATOR"
ALARM = "One firm is selling far below the market in three classes"
REPORT = "report.html"
ROLES = dict.fromkeys([*AFFECTED, UNAFFECTED], "exchange") | {ROUTER: "router", REGULATOR: "regulator"}

Say = Callable[[str], None]


def play(stage: Stage, say: Say) -> dict[str, Any]:
    """Returns the figures that it told."""
    say(f"A gateway is serving on {stage.address}, behind mutual TLS. Every trade and quote below is made up.")
    enroll_all(stage)
    with ExitStack() as stack:
        clients = {name: stack.enter_context(Client(stage.profile(name))) for name in ROLES}
        exchanges = {name: Events(clients[name]) for name in [*AFFECTED, UNAFFECTED]}
        morning = generate(DAY)
        event = _share(exchanges, morning, say)
        _agree(exchanges, event, morning, say)
        outcomes = _rule(exchanges, event, morning, say)
        notices = _complete(clients, say)
        entries = _audit(stage.folder, clients[REGULATOR], say)
    return {"event": event, "rulings": outcomes, "notices": notices, "entries": entries}


def enroll_all(stage: Stage) -> None:
    with Client(stage.home / "operator") as operator:
        for name, role in ROLES.items():
            Roster(operator).enroll(name, role, stage.profile(name), official=f"{name.lower()}-desk")


def write_samples(folder: Path, morning: Morning | None = None) -> None:
    morning = morning or generate(SAMPLE_DAY)
    folder.mkdir()
    write_quotes(folder / "quotes.csv", morning.quotes)
    for exchange, trades in morning.trades.items():
        write_trades(folder / f"{exchange}.csv", trades)


def _share(exchanges: dict[str, Events], morning: Morning, say: Say) -> str:
    event = exchanges["XCBO"].open(ALARM)
    say(f"\n1. At 10:00 New York time one firm's system starts to sell at any price. XCBO opens {event}.")
    for name, trades in morning.trades.items():
        shared = exchanges[name].share(event, trades, morning.quotes)
        say(f"   {name} shares {shared.trades_added:,} trades and {shared.quotes_added:,} quotes.")
    exchanges[UNAFFECTED].decline(event)
    say(f"   {UNAFFECTED} answers that none of its trades is affected.")
    return event


def _agree(exchanges: dict[str, Events], event: str, morning: Morning, say: Say) -> None:
    say("\n2. The exchanges agree a review period.")
    proposals = {}
    for name in ("XCBO", "ARCO"):
        period = Period(morning.start, morning.start + AFFECTED[name] * MINUTE, (ReferenceTime(morning.start),))
        proposals[name] = exchanges[name].propose(event, [period])
        count = exchanges[name].measure(event, period.start, period.end).measure.transactions
        say(f"   {name} proposes 10:00 to 10:{AFFECTED[name]} ({proposals[name]}), which holds {count:,} trades.")
    exchanges["XISX"].reject(event, proposals["XCBO"], "The selling went on after 10:11 here")
    exchanges["XISX"].accept(event, proposals["ARCO"])
    response = exchanges["XCBO"].accept(event, proposals["ARCO"])
    measure = decode_measure(response.determination.measure)
    say(f"   XISX rejects {proposals['XCBO']} and backs {proposals['ARCO']}. XCBO comes round: it is agreed.")
    verdict = "a" if measure.significant else "not a"
    figures = f"{measure.contracts:,} contracts and a Worst-Case Adjustment Penalty of {dollars(measure.penalty)}"
    say(f"   With {figures}, it is {verdict} Significant Market Event.")


def _rule(exchanges: dict[str, Events], event: str, morning: Morning, say: Say) -> dict[str, int]:
    say("\n3. Each exchange rules on its own trades.")
    waiting = {lookup for name in AFFECTED for lookup in waiting_for_price(exchanges[name].preview(event))}
    prices = [
        OfficialPrice(series=series, lookup_time=time, price=morning.worth[series], basis="Neighbouring strikes")
        for series, time in sorted(waiting)
    ]
    Prices(exchanges["XCBO"].client, event).set(prices, publish=True)
    say(f"   {len(prices)} series had no quote. XCBO's Official prices them, and the others adopt those prices.")
    total: Counter[str] = Counter()
    example = None
    for name in AFFECTED:
        Prices(exchanges[name].client, event).adopt("XCBO")
        exchanges[name].rule(event)
        rulings = [each.ruling for each in Rulings(exchanges[name].client).search(event=event)]
        counts = Counter(str(OUTCOME.decode(ruling.outcome)) for ruling in rulings)
        say(f"   {name}: " + ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common()) + ".")
        total += counts
        example = example or next(ruling for ruling in rulings if ruling.HasField("adjusted_price"))
    if example is not None:
        say(f"   For example {example.trade.trade_id}, under {example.paragraph}: {example.explanation}")
    return dict(total)


def _complete(clients: dict[str, Client], say: Say) -> int:
    say("\n4. Some of those orders were routed from other exchanges.")
    completed = {}
    for name in (ROUTER, *AFFECTED):
        linkage = Linkage(clients[name])
        completed[name] = len(linkage.complete([each.notice.notice for each in linkage.notices(pending=True)]))
    left = len(list(Linkage(clients[REGULATOR]).notices(pending=True)))
    say(f"   {ROUTER} completes its {completed[ROUTER]:,} notices, and the routing exchanges theirs. Pending: {left}.")
    return completed[ROUTER]


def _audit(folder: Path, regulator: Client, say: Say) -> int:
    say("\n5. A regulator exports the ledger and checks it offline, with the ledger's public key alone.")
    export, vkey = folder / "export", regulator.profile.verifier_key
    export_ledger(regulator, export)
    verified = write_report(export, vkey, folder / REPORT)
    size, rulings = verified.checkpoint.size, verified.records["Ruling"]
    say(f"   All {size:,} entries are whole, and all {rulings:,} rulings come out the same when made again.")
    say("\n6. Somebody changes one firm's name in a copy of the export.")
    _tamper(Path(shutil.copytree(export, folder / "tampered")))
    try:
        verify_export(folder / "tampered", vkey)
    except AuditFailed as failure:
        say(f"   Caught: {failure}.")
        return size
    raise CheckFailed("the tampered copy passed the audit")


def _tamper(export: Path) -> None:
    bundle = export / "tile" / "entries" / "002"
    bundle.write_bytes(bundle.read_bytes().replace(b"RUNAWAY", b"FIRM-99", 1))
