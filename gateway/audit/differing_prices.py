"""Finds where exchanges in one event used different Theoretical Prices for one series at one look-up time."""

from itertools import groupby

from sqlalchemy import text

from gateway.audit.findings import About, Findings
from gateway.audit.steps import Step
from gateway.rules.prices import dollars
from gateway.rules.times import format_time
from gateway.store.db import Db
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Ruling

# In the scratch database, so that memory does not grow with the ledger. No gateway has this table.
_CREATE = "CREATE TABLE price_used (event, series, lookup_time, side, exchange, price, entry)"
_FORGET = "DELETE FROM price_used WHERE (event, series, lookup_time, exchange) = (?, ?, ?, ?)"
_DIFFERING = text("""
    SELECT event, series, lookup_time, exchange, price, min(entry) AS entry FROM price_used
    WHERE (event, series, lookup_time, side) IN (
        SELECT event, series, lookup_time, side FROM price_used GROUP BY 1, 2, 3, 4
        HAVING min(price) < max(price) AND min(exchange) < max(exchange))
    GROUP BY 1, 2, 3, 4, 5 ORDER BY 1, 2, 3, 4, 5
""")


class DifferingPrices:
    def __init__(self, db: Db) -> None:
        self._connection = db.connection
        self._connection.exec_driver_sql(_CREATE)

    def observe(self, step: Step) -> None:
        used: dict[tuple[object, ...], int] = {}
        mended = {
            (each.event, each.trade.series, each.lookup_time, each.trade.exchange)
            for _, _, _, each in step.entries
            if isinstance(each, Ruling) and each.event and each.correction.mended == ["theoretical_price"]
        }
        for lookup in mended:
            # The correction is a finding of its own, and only the right price is compared.
            self._connection.exec_driver_sql(_FORGET, lookup)
        for entry, _, _, record in step.entries:
            if isinstance(record, Ruling) and record.event and record.HasField("theoretical_price"):
                trade, price = record.trade, record.theoretical_price
                for side in _sides(record):
                    used.setdefault(
                        (record.event, trade.series, record.lookup_time, side, trade.exchange, price), entry
                    )
        if used:
            rows = [(*key, entry) for key, entry in used.items()]
            self._connection.exec_driver_sql("INSERT INTO price_used VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def report_to(self, findings: Findings) -> None:
        for (event, series, time), group in groupby(self._connection.execute(_DIFFERING), lambda row: row[:3]):
            rows = list(group)
            prices = ", ".join(f"{row.exchange} {dollars(row.price)}" for row in rows)
            message = f"Theoretical Price for {series} at {format_time(time)} differs: {prices}."
            findings.add("prices_differ", About(event=event), max(row.entry for row in rows), message)


def _sides(ruling: Ruling) -> tuple[str, ...]:
    """The market gives one price for erroneous sales and another for purchases. An Official's one serves for both."""
    if ruling.source == SOURCE_PANEL:
        return ()
    if ruling.HasField("price_source") and not ruling.price_source.two_sided:
        return ("bid", "ask")
    if ruling.price_source.two_sided:
        return ("bid",) if ruling.theoretical_price > ruling.trade.price else ("ask",)
    return ("bid",) if ruling.theoretical_price == ruling.quote.bid else ("ask",)
