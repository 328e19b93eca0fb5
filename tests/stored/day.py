"""The days that a level's stored ledger holds. Each function plays one part, and `play` puts them in order."""

import shlex
import tomllib
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import count, product
from pathlib import Path

from gateway.cli.file_options import read_options
from gateway.client.appeals import Appeals
from gateway.client.corrections import Corrections
from gateway.client.desk import Desk
from gateway.client.errors import Refused
from gateway.client.facts import Facts
from gateway.client.follow_up import FollowUp
from gateway.client.linkage import Linkage
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.roster import Roster
from gateway.client.sync import sync
from gateway.files.circumstances import read_circumstances
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_trades
from gateway.rules.circumstances import ORDINARY, Circumstances, SettlementQuote
from gateway.rules.prices import DOLLAR, decimal, parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import HOUR, MINUTE, SECOND, parse_time
from gateway.rules.trade import Side
from gateway.v1.ruling_pb2 import DUTY_NOTIFY_BUYER
from gateway.wire.stated import Stated
from gateway.workflows.checks import FILED_BY_A_PARTY
from tests.rules.making import DAY, SERIES, at, quotes, trade
from tests.rules.test_cases import APPEALS, BANDS, GROUNDS, periods
from tests.support import busy_day, desk, samples
from tests.workflows.desk.test_same_as_review import own_facts

FOUNDED = at("10:05:00")
FOLLOWERS = {"notices.jsonl": "jsonl", "notices.fix": "fix4.4"}
REFERENCE = Path(__file__).parents[1] / "cases"
REPORTED = Path(__file__).with_name("reported")
# A day under each amendment, and one after Cboe renumbered its rule.
VERSIONS = (DAY, date(2017, 4, 17), date(2017, 10, 2), date(2019, 10, 8), date(2022, 7, 1))
HIGHER = "XYZ   301220C00055000"
USUAL = "09:00:00 1.90 2.00"


class Day:
    def __init__(self, market, *, faults_refused):
        self.market, self.numbers, self.events = market, count(1), []
        # Around each step that level 1 allows and should not have.
        self.fault = suppress(*[Refused] * faults_refused)

    def play(self):
        self.appeal_windows()
        self.move_to(samples.START + 3 * MINUTE)
        busy_day.play_everything(self.market)
        self.move_to(at("2029-06-11T10:00:00"))
        for name in ("XISX", "XMIO"):
            self.market.enroll(name, "exchange")
        self.rule_cases()
        self.reference_cases()
        self.bands()
        self.limits_and_deadlines()
        self.edges()
        self.bursts()
        self.complex_orders()
        self.panels()
        self.event_sizes()
        self.reported_cases()
        self.faults()
        for event in self.events:
            event()
        self.ways_out()
        self.routers()
        self.leave_open()

    def ways_out(self):
        """A wrong file is replaced, terms are agreed without a revoked exchange, and the rest is nullified."""
        market, cboe = self.market, self.market.events("XCBO")
        market.enroll("MCRY", "exchange")
        trades = self.named([samples.big("XCBO"), samples.trade("XCBO", series=samples.UNQUOTED)])
        event = samples.shared_event(market, [samples.trade("XCBO", "WRONG"), samples.trade("MCRY")])
        cboe.share(event, trades, replace_trades=True)
        proposal = cboe.propose(event, [samples.PERIOD])
        Roster(market["operator"]).revoke("MCRY", "It has closed")
        market.clients.pop("MCRY").close()
        cboe.conclude(event, proposal)
        cboe.rule(event)
        cboe.propose(event, cboe.nullifying(event, Criteria("No price can be had")))
        cboe.rule(event)
        cboe.share(event, [samples.trade("XCBO", "SPARE")])
        cboe.withdraw_all(event, "It is sound")

    def routers(self):
        """Named routers, filings on ruled trades or with wrong times, a lifted fee, and appeals asked for."""
        market, cboe, filings = self.market, Desk(self.market["XCBO"]), LinkageFilings(self.market["ROUTER1"])
        for names in ([], None, ["ROUTER1"]):
            Roster(market["ARCO"]).name_routers(names)

        def file(trade, ground=Ground.OBVIOUS, **wrong):
            filings.file("XCBO", [samples.fill_of(trade)._replace(**wrong)], ground, routed_from="ARCO")
            return list(filings.all())[-1].linkage_filing

        names = ("UPHELD", "REVERSED", "MISTIMED")
        upheld, reversed_, mistimed = (samples.routed("XCBO", name, minute=45) for name in names)
        rulings = [desk.review(market, each) for each in (upheld, reversed_)]
        filings.appeal([file(upheld), file(reversed_)], "The price was fair")
        Appeals(market["XCBO"]).request(rulings[:1], Side.BUYER)
        Appeals(market["XCBO"]).decide(rulings[:1], desk.panel("XCBO"))
        desk.reverse(market, "XCBO", rulings[1])
        file(mistimed, time=mistimed.time - MINUTE, origin_filed_at=mistimed.time - 1)
        desk.review(market, desk.filed(mistimed, by=Side.BUYER))
        filings.appeal([int(list(Linkage(market["ROUTER1"]).notices())[-1].notice.notice)], "It should stand")
        voided = desk.bust(market, samples.routed("XCBO", "VOIDED", minute=45))
        Corrections(market["XCBO"]).correct([voided], "A slip", "official-b", details={"routed_order_id": "another"})
        fair, wrong = (samples.routed("XCBO", f"AT-{price}", price=price, minute=46) for price in ("5.10", "20.00"))
        charged = desk.filed(fair, by=Side.BUYER)
        cboe.record([(charged, Stated(Outcome.STANDS))], Ground.CATASTROPHIC, samples.quotes())
        file(fair, Ground.CATASTROPHIC)
        cboe.record([(desk.filed(wrong, by=Side.BUYER), Stated(Outcome.NULLIFIED))], Ground.CATASTROPHIC)

    def move_to(self, time):
        self.market.wait(time - self.market.now())

    def named(self, trades):
        """Cases reuse ids, which one ledger cannot."""
        n = next(self.numbers)
        return [
            t._replace(trade_id=f"{n}-{t.trade_id}", complex_id=t.complex_id and f"{n}-{t.complex_id}") for t in trades
        ]

    def file(self, trades, ground, book):
        """In time and by a named firm, unless a trade says otherwise. All are of one exchange."""
        trades = [t._replace(buyer_firm=t.buyer_firm or "BUY", seller_firm=t.seller_firm or "SELL") for t in trades]
        if ground is Ground.OWN_MOTION:
            trades = [t._replace(own_motion_at=t.own_motion_at or t.time) for t in trades]
        if ground in FILED_BY_A_PARTY:
            trades = [t._replace(filed_at=t.filed_at or t.time, filed_by=t.filed_by or Side.SELLER) for t in trades]
        own = Desk(self.market[trades[0].exchange])
        return own, own.file(trades, ground, book).filing

    def review(self, trades, ground, book, facts=ORDINARY):
        """Returns the rulings' entries."""
        rulings = []
        for exchange in dict.fromkeys(t.exchange for t in trades):
            Facts(self.market[exchange]).record(facts)
            try:
                own, filing = self.file([t for t in trades if t.exchange == exchange], ground, book)
                own.rule(filing)
                rulings += [claim.ruling for claim in own.claims(filing) if claim.HasField("ruling")]
            finally:
                self.retract(exchange)
        return rulings

    def retract(self, exchange):
        facts = Facts(self.market[exchange])
        facts.retract([each.entry for each in facts.all()], "For the next case")

    def agree(self, trades, book, terms, *, large=True):
        """Opens an event and agrees its terms. With `large`, one more trade makes it significant."""
        if large:
            size = {"trade_id": f"BIG-{next(self.numbers)}", "quantity": samples.SIGNIFICANT, "multiplier": 100}
            trades = [*trades, trades[0]._replace(**size, time=terms[0].end - 1)]
        sharing = list(dict.fromkeys(t.exchange for t in trades))
        event = self.market.events(sharing[0]).open("A runaway seller")
        for name, client in self.market.clients.items():
            if name in sharing:
                self.market.events(name).share(event, [t for t in trades if t.exchange == name], book)
            elif client.profile.role == "exchange":
                self.market.events(name).decline(event)
        for name in sharing:
            self.market.events(name).propose(event, terms)
        return event, sharing

    def event(self, *given, **more):
        """Held after the desk's reviews, which an event's terms would bind."""
        self.events.append(partial(self.hold, *given, **more))

    def hold(self, trades, book, terms=None, facts=ORDINARY, *, large=True):
        start, end = min(t.time for t in trades), max(t.time for t in trades) + MINUTE
        Facts(self.market[trades[0].exchange]).record(facts)
        event, sharing = self.agree(trades, book, terms or [Period(start, end, (ReferenceTime(start),))], large=large)
        for name in sharing:
            if self.market.events(name).status(event).event.determination.measure.significant:
                self.market.events(name).rule(event)
        self.market.wait(6 * MINUTE)
        self.market.events(sharing[0]).close(event)
        self.retract(trades[0].exchange)

    def appeal_windows(self):
        """The appeals that are allowed. A refusal leaves nothing in a ledger."""
        appeals = []
        for case in APPEALS.values():
            exchange, ground, outcome = case["ruling"].split()
            if case["answer"].endswith("Panel") and outcome in ("adjusted", "nullified", "stands"):
                stated = Stated(Outcome(outcome), 21_500 if outcome == "adjusted" else None, 20_000, reason="As found")
                (filed,) = self.named([desk.filed(trade(exchange=exchange), 1)])
                (ruled,) = Desk(self.market[exchange]).record([(filed, stated)], Ground(ground))
                appeals.append((self.market[exchange], [ruled.entry], at(case["notified"]), at(case["requested"])))
        self.move_to(samples.START - HOUR)
        for client, rulings, notified, requested in appeals:
            FollowUp(client).done(DUTY_NOTIFY_BUYER, rulings, notified)
            Appeals(client).request(rulings, Side.BUYER, received_at=requested)

    def rule_cases(self):
        for case in GROUNDS.values():
            # No date picks these versions, so they cannot reach a ledger.
            if "rulebook" in case:
                continue
            ground, day = Ground(case["ground"]), case.get("day", DAY)
            (executed,) = self.named([trade(day, **case["trade"])])
            book = quotes(*case["quotes"], series=executed.series, day=day, others=case.get("other_quotes", ())).columns
            facts = own_facts(case, executed)
            if ground is Ground.SME:
                self.event([executed], book, periods(case), facts)
                continue
            incomplete = ground is Ground.MUTUAL_AGREEMENT and case["ruling"].startswith("not_reviewable")
            with suppress(*[Refused] * incomplete):
                self.review([executed], ground, book, facts)

    def reference_cases(self):
        for name in ("worked-obvious", "worked-catastrophic", "obvious-2015", "obvious-2022", "catastrophic-2022"):
            trades, book = _files(REFERENCE / name)
            ground = Ground((REFERENCE / name / "args").read_text().split()[1])
            self.review(self.named(trades[:150]), ground, book)
        for name in ("worked-sme", "sme-2015"):
            trades, book = _files(REFERENCE / name)
            start, end, *references = map(parse_time, (REFERENCE / name / "args").read_text().split()[3::2])
            terms = [Period(start, end, tuple(map(ReferenceTime, references)))]
            self.event(self.named(trades[:150]), book, terms)

    def bands(self):
        """Both ends of every band, on and just short of each amount, on the core rulebook."""
        rows = {Ground.OBVIOUS: [], Ground.CATASTROPHIC: [], Ground.SME: []}
        lines = []
        for n, (band, end) in enumerate(product(BANDS, ("from", "to"))):
            amounts = {name: parse_price(text) for name, text in band.items()}
            price, widths = amounts[end], (0, amounts["wide"], amounts["wide"] - 1)
            narrow, *wide = names = [f"XYZ   301220C{(3 * n + k + 1) * 1000:08d}" for k in range(3)]
            for name, width in zip(names, widths, strict=True):
                lines.append(f"{name.replace(' ', '')} 09:00:00 {decimal(price)} {decimal(price + width)}")
            rows[Ground.OBVIOUS] += [{"series": name, "price": price, "opening": True} for name in wide]
            for ground, amount in zip(rows, ("obvious", "catastrophic", "adjustment"), strict=True):
                prices = (price + sign * (amounts[amount] + by) for sign in (1, -1) for by in (-1, 0, 1))
                rows[ground] += [{"series": narrow, "price": each} for each in prices if each > 0]
        for quantity, ground in product((50, 51, 250, 251, 1000, 1001), (Ground.OBVIOUS, Ground.SME)):
            rows[ground] += [{"quantity": quantity, "price": price} for price in ("5.00", "2.2999", "2.30", "2.3001")]
        book = quotes(USUAL, others=lines).columns
        for ground, changes in rows.items():
            trades = self.named(_trades(changes, exchange="XISX"))
            self.event(trades, book) if ground is Ground.SME else self.review(trades, ground, book)

    def limits_and_deadlines(self):
        """Under every version of every exchange's harmonised rule."""
        for exchange, day in product(("XCBO", "C2OX", "ARCO", "XISX"), VERSIONS):
            book = quotes(USUAL, day=day).columns
            obvious, catastrophic = [{}], [{}, {"price": "2.10"}]
            if exchange == "XCBO":
                obvious += _limits("2.15", "1.75")
                catastrophic += _limits("3.00", "1.40")
                for capacity, minutes in (("broker_dealer", 15), ("customer", 30)):
                    due = at("10:00:00", day) + minutes * MINUTE
                    late = {"buyer_capacity": capacity, "filed_by": "buyer"}
                    obvious += [late | {"filed_at": due + by} for by in (0, 1)]
                    link = late | {"routed_from": "ARCO", "routed_side": "buyer"}
                    times = ((0, 0), (0, 1), (1, 0))
                    obvious += [
                        link | {"origin_filed_at": due + a, "filed_at": due + 15 * MINUTE + b} for a, b in times
                    ]
            for ground, changes in ((Ground.OBVIOUS, obvious), (Ground.CATASTROPHIC, catastrophic)):
                self.review(self.named(_trades(changes, day, exchange=exchange)), ground, book)
        self.event(self.named(_trades(_limits("2.15", "1.75"))), quotes(USUAL).columns)
        # The operator recorded that the Monday between was closed.
        friday, due = date(2016, 1, 22), at("2016-01-26T08:30:00")
        trades = self.named(_trades([{"filed_at": due}, {"filed_at": due + 1}], friday, filed_by="buyer"))
        self.review(trades, Ground.CATASTROPHIC, quotes(USUAL, day=friday).columns)

    def edges(self):
        """Equalities that no case file has."""

        def review(ground, changes, *lines, day=DAY, facts=ORDINARY, others=(), **common):
            book = quotes(*lines, day=day, others=others).columns
            return self.review(self.named(_trades(changes, day, **common)), ground, book, facts)

        old, older = date(2015, 3, 3), date(2007, 3, 1)
        around = [{"price": price} for price in ("0.50", "1.90", "2.00", "2.15", "5.00")]
        markets = ("00:00:00 1.90 2.00", "09:00:00 2.00 2.00", "09:00:00 2.10 2.00", "09:00:00 1.90 0")
        for day, market in product((DAY, old, older), markets):
            review(Ground.OBVIOUS, around, market, day=day, class_kind="index")
        for earlier in ("00:00:00 1.90 2.00", "09:00:00 2.00 2.00"):
            review(Ground.OBVIOUS, [{"price": "9.00"}], earlier, "09:59:55 1.00 3.00")
        for day, times in ((older, ("15:30:00", "15:30:00.000000001")), (DAY, ("09:15:00", "09:15:00.000000001"))):
            changes = [{"time": time, "extended_hours": day == DAY} for time in times]
            for ground in (Ground.OBVIOUS, Ground.CATASTROPHIC):
                review(ground, changes, USUAL, day=day, class_kind="index")
        closing = [{"time": time} for time in ("09:15:00", "09:15:00.000000001")]
        review(Ground.CATASTROPHIC, closing, USUAL, extended_hours=True, filed_at="15:00:00")
        # Series that expire on the day, on the Saturday and on the next trading day.
        expiring = [{"series": f"XYZ   1503{n}C00050000"} for n in (20, 21, 23)]
        review(Ground.CATASTROPHIC, expiring, USUAL, day=date(2015, 3, 20), official_price="2.00")
        lower = ["XYZ301220C00045000 00:00:00 0 0.10"]
        review(Ground.NO_BID, [{"price": "0.10"}], "00:00:00 0 0.10", day=old, others=lower, filed_by="buyer")
        confirmed = {"buyer_confirmed": True, "seller_confirmed": True}
        agreed = [desk.agreed(trade(trade_id=p), p, **confirmed) for p in ("1.8999", "1.90", "2.00", "2.0001")]
        self.review(self.named(agreed), Ground.MUTUAL_AGREEMENT, quotes(USUAL).columns)
        start = at("10:00:00")
        settled = [
            SettlementQuote(SERIES, start, 100, 200, 1, 1),
            SettlementQuote(SERIES, start + 1, 19_000, 20_000, 1, 1),
        ]
        facts = Circumstances(settlement_quotes=tuple(settled))
        review(Ground.OBVIOUS, around, USUAL, facts=facts, opening=True, settlement_opening_quantity=10)
        legs, book = self.spread("2.40", "0.60", "1.00 1.00", against_complex=True)
        self.review(legs, Ground.OBVIOUS, book)
        # An agreement over just the contracts that were ruled, and an appeal after notice at the overnight hour.
        (ruled,) = self.named([trade()])
        self.review([ruled], Ground.OBVIOUS, quotes(USUAL).columns)
        self.review([desk.agreed(ruled, **confirmed)], Ground.MUTUAL_AGREEMENT, quotes(USUAL).columns)
        rulings = review(Ground.OBVIOUS, [{}, {}], USUAL)
        self.move_to(at("2029-06-11T15:31:00"))
        for by, ruling in enumerate(rulings):
            FollowUp(self.market["XCBO"]).done(DUTY_NOTIFY_BUYER, [ruling], at("2029-06-11T15:30:00") + by)
        Appeals(self.market["XCBO"]).request(rulings, Side.BUYER)
        # Trades on each end of a period, and on the quote that the trades before them missed.
        changes = [{"time": start + by} for by in (-1, 0, MINUTE)] + around[::-1] + around
        self.event(
            self.named(_trades(changes)),
            quotes(USUAL).columns,
            [Period(start, start + MINUTE, (ReferenceTime(start),))],
        )

    def bursts(self):
        """One filing of several pages: a burst, one that is a nanosecond too long, and one that is a trade short."""
        exact, slow, few = ("EXACT", 200, 2 * MINUTE), ("SLOW", 200, 2 * MINUTE + 1), ("FEW", 199, SECOND)
        changes, days = [], {DAY: (exact, slow, few), VERSIONS[-1]: (exact, few, ("OTHER", 10, SECOND))}
        for day, bursts in days.items():
            for firm, size, span in bursts:
                times = (at("10:00:00", day) + span * n // (size - 1) for n in range(size))
                changes += [{"buyer_firm": firm, "time": time, "order_received_at": time} for time in times]
        trades = _trades(changes, buyer_capacity="customer", filed_by="buyer")
        self.review(self.named(trades), Ground.OBVIOUS, quotes(*(f"{day}T{USUAL}" for day in days)).columns)

    def spread(self, first="3.00", second="1.00", other="0.90 1.00", day=VERSIONS[1], **facts):
        bought = {"price": first, "buyer_capacity": "customer", "complex_side": "buyer"}
        sold = {"price": second, "series": HIGHER, "seller_capacity": "customer", "complex_side": "seller"}
        legs = self.named(_trades([bought | facts, sold | facts], day, complex_id="C"))
        return legs, quotes(USUAL, day=day, others=[f"{HIGHER.replace(' ', '')} 09:00:00 {other}"]).columns

    def complex_orders(self):
        both = {"against_complex": True}
        contra = both | {"day": VERSIONS[-1], "seller_capacity": "customer"}
        orders = [
            *({"day": DAY, "exchange": name} | more for name in ("XCBO", "ARCO") for more in ({}, both)),
            *({"seller_capacity": "customer", "seller_limit": limit} for limit in ("2.15", "2.1501")),
            *({"first": "1.00", "net_limit": n, "stock_option": s} for n in (7500, 7499) for s in (False, True)),
            *(both | {"first": "2.40", "second": price} for price in ("1.05", "1.0501")),
            *(both | {"first": "1.50", "second": price} for price in ("0.85", "0.8499")),
            *(both | {"first": "2.40", "second": ask, "other": f"0.90 {ask}"} for ask in ("1.55", "1.5499")),
            *(contra | {"contra_net_limit": limit} for limit in (-11_500, -11_501)),
        ]
        for order in orders:
            legs, book = self.spread(**order)
            self.review(legs, Ground.OBVIOUS, book)
        for price in ("3.50", "2.99"):
            legs, book = self.spread(price)
            self.review(legs, Ground.CATASTROPHIC, book)
        self.event(*self.spread())

    def panels(self):
        """At each exchange, a motion that fails by one vote and one that carries. Each appeal is of two trades."""
        for exchange, ground, more in product(("XCBO", "C2OX", "ARCO"), (Ground.OBVIOUS, Ground.CATASTROPHIC), (0, 1)):
            rulings = self.review(self.named(_trades([{}, {}], exchange=exchange)), ground, quotes(USUAL).columns)
            appeals, members = Appeals(self.market[exchange]), desk.panel(exchange)
            appeals.request(rulings, Side.SELLER)
            votes = [member.name for member in members[: len(members) // 2 + more]]
            appeals.decide(rulings, members, Motion(Outcome.ADJUSTED, 4 * DOLLAR, 3 * DOLLAR), votes)

    def event_sizes(self):
        """Each test of (e)(1) just met and just missed, the criteria of (e)(4), and rulings of several pages."""
        book, start = quotes(USUAL).columns, at("10:00:00")
        for short in (0, 1):
            penalty = [{"quantity": 1000 - short * (n == 0), "multiplier": 10_000, "price": "0.05"} for n in range(4)]
            total = [{"quantity": 370_000, "price": "199"}, {"quantity": 5000, "price": 45 * DOLLAR - short}]
            self.event(self.named(_trades(penalty)), book, large=False)
            self.event(self.named(_trades(total, multiplier=1)), book, large=False)
        criteria = Criteria("No price can be found", frozenset(["XYZ"]), start + 1, start + 9, 40_000, 60_000, 5, 20)
        edges = {"time": (start, start + 1, start + 8, start + 9), "price": (39_999, 40_000, 60_000, 60_001)}
        edges["quantity"] = (4, 5, 20, 21)
        trades = _trades([{name: each} for name in edges for each in edges[name]], time=start + 5)
        self.event(self.named(trades), book, [Period(start, start + MINUTE, (ReferenceTime(start),), nullify=criteria)])
        self.event(self.named(_trades([{"time": start + n} for n in range(1010)], exchange="C2OX")), book)

    def reported_cases(self):
        """Level 1 decides these wrongly, and must go on doing so."""
        for folder in sorted(REPORTED.iterdir()):
            words = shlex.split(tomllib.loads((folder / "case.toml").read_text())["run"])
            ground, (trades, book) = Ground(words[words.index("--ground") + 1]), _files(folder)
            facts = read_circumstances(("halts", path) for path in folder.glob("halts.csv"))
            # Level 1 refuses an agreement that gives no reason.
            with suppress(*[Refused] * (ground is Ground.MUTUAL_AGREEMENT)):
                self.review(self.named(trades), ground, book, facts)
            if ground is Ground.OBVIOUS and trades[0].time > FOUNDED:
                self.event(self.named(trades), book, facts=facts)

    def faults(self):
        """The rest of what level 1 gets wrong."""
        times = ("2025-06-02T23:59:58", "2025-06-03T00:00:02")
        book = quotes("2025-06-02T23:59:55 1.90 2.00").columns
        overnight = _trades([{"time": time} for time in times], extended_hours=True)
        self.review(self.named(overnight), Ground.OBVIOUS, book)
        self.event(self.named(overnight), book)
        with self.fault:
            # One id on both sides of midnight names two trades.
            self.review([each._replace(trade_id="TWICE") for each in overnight], Ground.OBVIOUS, book)
        busted = {"seller_capacity": "customer", "seller_limit": "2.16"}
        with self.fault:
            legs, book = self.spread(**busted)
            for leg in legs:
                self.review([leg], Ground.OBVIOUS, book)
        with self.fault:
            legs, book = self.spread(**busted)
            own, filing = self.file(legs, Ground.OBVIOUS, book)
            own.withdraw([list(own.claims(filing))[1].claim], "One leg only")
            own.rule(filing)
        book, cboe = quotes(USUAL).columns, self.market["XCBO"]
        notified, appealed = self.review(self.named(_trades([{}, {}])), Ground.OBVIOUS, book)
        with self.fault:
            FollowUp(cboe).done(DUTY_NOTIFY_BUYER, [notified], at("10:01:00"))
        with self.fault:
            Appeals(cboe).request([appealed], Side.BUYER, received_at=at("10:01:00"))
        with self.fault:
            (ruled,) = Desk(cboe).record([(self.named([trade()])[0], Stated(Outcome.NULLIFIED))], Ground.OBVIOUS)
            FollowUp(cboe).done(DUTY_NOTIFY_BUYER, [ruled.entry], at("10:01:00"))
        with self.fault:
            nobody = desk.filed(trade(price="2.10", buyer_firm="", seller_firm=""))
            Desk(cboe).rule(Desk(cboe).file(self.named([nobody]), Ground.CATASTROPHIC, book).filing)
        with self.fault:
            future = date(2030, 6, 3)
            self.hold(self.named([trade(future)]), quotes(USUAL, day=future).columns)

    def leave_open(self):
        """An event with unruled trades and a claim that waits for it, an appeal, duties, and a follower behind."""
        for name, form in FOLLOWERS.items():
            sync(self.market["ROUTER1"], self.market.folder / name, form, once=True)
        ruling = desk.review(self.market, samples.routed("XCBO", "OPEN-APPEAL", minute=40))
        Appeals(self.market["XCBO"]).request([ruling], Side.SELLER)
        trades = [samples.routed("XCBO", "OPEN-ROUTED"), samples.trade("XCBO", "OPEN-CLAIM"), samples.trade("XISX")]
        self.agree(trades, samples.quotes(), [samples.PERIOD])
        desk.file(self.market, desk.filed(trades[1]))
        desk.file(self.market, desk.filed(samples.trade("XCBO", "OPEN-PRICE", minute=40, series=samples.UNQUOTED)))


def _trades(changes, day=DAY, **common):
    return [trade(day, **{"trade_id": f"T{n}", "series": SERIES} | common | each) for n, each in enumerate(changes)]


def _limits(bought, sold):
    """A Customer on each side of each error, with its limit on the adjusted price and a step to either side."""
    return [
        {"price": price, f"{side}_capacity": "customer", f"{side}_limit": parse_price(adjusted) + by}
        for price, adjusted, side in (("5.00", bought, "seller"), ("0.50", sold, "buyer"))
        for by in (-1, 0, 1)
    ] + [{"buyer_capacity": "customer"}]


def _files(folder):
    options = read_options("America/New_York", None)
    return read_trades(folder / "trades.csv", options), read_quotes(folder / "quotes.csv", options)
