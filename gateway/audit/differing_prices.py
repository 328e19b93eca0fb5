"""Finds where exchanges used different Theoretical Prices for one series and moment, in an event or at their desks."""

from itertools import groupby

from sqlalchemy import text

from gateway.audit.cases import Cases
from gateway.audit.findings import About
from gateway.audit.steps import Step
from gateway.rules.prices import dollars
from gateway.rules.times import SECOND, format_time, iso_trade_date
from gateway.store.db import Db
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Ruling

# In the scratch database, so that memory does not grow with the ledger. No gateway has this table.
_FORGET = "DELETE FROM price_used WHERE (event, series, lookup_time, exchange) = (?, ?, ?, ?)"
_CREATE = (
    "CREATE TABLE IF NOT EXISTS price_used (event, series, moment, side, exchange, price, lookup_time, by_official,"
    " entry, PRIMARY KEY (entry, side)) WITHOUT ROWID",
    "CREATE INDEX IF NOT EXISTS price_used_at ON price_used (event, series, moment)",
)
# The market may move within a moment, so only at one instant must two prices that are both the market's agree.
_DIFFERING = text("""
    WITH touched AS (SELECT * FROM price_used WHERE (event, series, moment) IN (
        SELECT event, series, moment FROM price_used WHERE entry >= :start))
    SELECT event, series, moment, exchange, price, min(entry) AS entry FROM touched
    WHERE (event, series, moment, side) IN (
        SELECT event, series, moment, side FROM touched GROUP BY 1, 2, 3, 4
        HAVING min(price) < max(price) AND min(exchange) < max(exchange) AND max(by_official))
    OR (event, series, lookup_time, side) IN (
        SELECT event, series, lookup_time, side FROM touched GROUP BY 1, 2, 3, 4
        HAVING min(price) < max(price) AND min(exchange) < max(exchange))
    GROUP BY 1, 2, 3, 4, 5 ORDER BY 1, 2, 3, 4, 5
""")


class DifferingPrices:
    def __init__(self, db: Db) -> None:
        self._connection = db.connection
        for statement in _CREATE:
            self._connection.exec_driver_sql(statement)

    def observe(self, step: Step) -> None:
        used: dict[tuple[object, ...], int] = {}
        mended = {
            (each.event, each.trade.series, each.lookup_time, each.trade.exchange)
            for _, _, _, each in step.entries
            if isinstance(each, Ruling) and each.correction.mended == ["theoretical_price"]
        }
        for lookup in mended:
            # The correction is a finding of its own, and only the right price is compared.
            self._connection.exec_driver_sql(_FORGET, lookup)
        for entry, _, _, record in step.entries:
            if isinstance(record, Ruling) and record.HasField("theoretical_price") and record.HasField("lookup_time"):
                trade, time = record.trade, record.lookup_time
                # One order that sweeps the market reaches each exchange's desk with a time of its own.
                moment = time if record.event else time // SECOND * SECOND
                price = trade.exchange, record.theoretical_price, time, record.HasField("price_source")
                for side in _sides(record):
                    used.setdefault((record.event, trade.series, moment, side, *price), entry)
        if used:
            rows = [(*key, entry) for key, entry in used.items()]
            self._connection.exec_driver_sql("INSERT INTO price_used VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def report_to(self, cases: Cases, start: int) -> None:
        """Of the moments for which a price was used from entry `start` on."""
        differing = self._connection.execute(_DIFFERING, {"start": start})
        for (event, series, time), group in groupby(differing, lambda row: row[:3]):
            rows = list(group)
            prices = ", ".join(f"{row.exchange} {dollars(row.price)}" for row in rows)
            message = f"Theoretical Price for {series} at {format_time(time)} differs: {prices}."
            kind, about = "prices_differ" if event else "desk_prices_differ", About("", event, iso_trade_date(time))
            last = max(row.entry for row in rows)
            cases.add(kind, about, last, message, identity=last)


def _sides(ruling: Ruling) -> tuple[str, ...]:
    """The market gives one price for erroneous sales and another for purchases. An Official's one serves for both."""
    if ruling.source == SOURCE_PANEL:
        return ()
    two_sided = ruling.price_source.two_sided if ruling.event else ruling.trade.HasField("official_ask")
    if ruling.HasField("price_source") and not two_sided:
        return ("bid", "ask")
    if ruling.HasField("price_source"):
        return ("bid",) if ruling.theoretical_price > ruling.trade.price else ("ask",)
    return ("bid",) if ruling.theoretical_price == ruling.quote.bid else ("ask",)
