"""The usual trade of cases/README.md, and ways to vary it."""

import tomllib
from datetime import date, datetime
from pathlib import Path

from gateway.rules.books.rulebook import rulebook_for
from gateway.rules.prices import decimal, parse_price
from gateway.rules.quotes import Quote
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.times import NEW_YORK, parse_time
from gateway.rules.trade import Trade
from tests.rules.loading import book, value

CASES = Path(__file__).parent / "cases"
DAY = date(2015, 6, 1)
SERIES = "XYZ   301220C00050000"
USUAL = {
    "trade_id": "T1",
    "exchange": "XCBO",
    "series": SERIES,
    "time": "10:00:00",
    "price": "5.00",
    "quantity": 10,
    "buyer_capacity": "broker_dealer",
    "seller_capacity": "market_maker",
    "buyer_firm": "BUY",
    "seller_firm": "SELL",
}


def at(text, day=DAY):
    """A time in New York, on `day` unless it has a date."""
    text = text if "T" in text else f"{day}T{text}"
    return parse_time(text + datetime.fromisoformat(text[:19]).replace(tzinfo=NEW_YORK).isoformat()[19:])


def record(shape, fields, day=DAY):
    return shape(**{name: value(name, text, lambda time: at(time, day)) for name, text in fields.items()})


def trade(day=DAY, **changes):
    return record(Trade, USUAL | changes, day)


def quotes(*lines, series=SERIES, day=DAY, others=()):
    """Each of `others` starts with its own series."""
    rows = [[series, *line.split()] for line in lines] + [line.split() for line in others]
    return book(
        (value("series", name), Quote(at(time, day), parse_price(bid), parse_price(ask), *rest))
        for name, time, bid, ask, *rest in rows
    )


def ruling(exchange, ground, outcome, **changes):
    """A ruling on the usual trade, whose Theoretical Price is 2.00."""
    made = Ruling(
        trade(exchange=exchange),
        Ground(ground),
        Outcome(outcome),
        "(f)" if ground == "halt" else "(c)(4)",
        "As ruled.",
        rulebook_for(exchange, DAY).id,
        affected_quantity=10 if outcome in CHANGES else 0,
        theoretical_price=20_000,
        adjusted_price=21_500 if outcome == "adjusted" else None,
    )
    return made._replace(**changes)


def summary(ruled):
    """A ruling as the cases write it."""
    whole = ruled.trade.quantity if ruled.outcome in CHANGES else 0
    parts = [
        ruled.outcome + ("" if ruled.adjusted_price is None else f" to {decimal(ruled.adjusted_price)}"),
        ruled.theoretical_price is not None and f"TP {decimal(ruled.theoretical_price)}",
        ruled.affected_quantity != whole and f"{ruled.affected_quantity} contracts",
        ruled.fee is not None and f"fee {decimal(ruled.fee)}",
        f"under {ruled.paragraph}",
    ]
    return ", ".join(filter(None, parts))


def cases(pattern):
    """Each case by its sentence, laid over its file's usual values."""
    found = {}
    for path in sorted(CASES.glob(pattern)):
        sections = tomllib.loads(path.read_text())
        usual = sections.pop("usual", {})
        for name, case in sections.items():
            assert name not in found
            found[name] = usual | {k: usual.get(k, {}) | v if isinstance(v, dict) else v for k, v in case.items()}
    return found
