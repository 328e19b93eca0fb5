"""An event's terms and totals on the wire, and the digest that a vote holds."""

import json
from collections.abc import Iterable, Sequence
from hashlib import sha256
from itertools import pairwise

from gateway.rules.event_size import Measure
from gateway.rules.prices import decimal, parse_money
from gateway.rules.series import ROOT
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import for_people
from gateway.v1 import event_pb2
from gateway.wire.values import check_mic, check_price, check_reason, check_time

_BOUNDS = ("start", "end", "price_min", "price_max", "quantity_min", "quantity_max")


def encode_measure(measure: Measure) -> event_pb2.Measure:
    return event_pb2.Measure(
        penalty=decimal(measure.penalty),
        contracts=measure.contracts,
        notional=decimal(measure.notional),
        transactions=measure.transactions,
        significant=measure.significant,
    )


def decode_measure(message: event_pb2.Measure) -> Measure:
    penalty, notional = parse_money(message.penalty or "0"), parse_money(message.notional or "0")
    return Measure(penalty, message.contracts, notional, message.transactions)


def encode_terms(periods: Iterable[Period]) -> event_pb2.Terms:
    terms = event_pb2.Terms()
    for period in sorted(periods, key=lambda period: period.start):
        message = terms.periods.add(start=period.start, end=period.end, quotes_from=period.quotes_from)
        for reference in _in_order(period.references):
            message.references.add(time=reference.time, roots=sorted(reference.roots))
        if (criteria := period.nullify) is not None:
            bounds = {name: getattr(criteria, name) for name in _BOUNDS}
            message.nullify.CopyFrom(event_pb2.Criteria(reason=criteria.reason, roots=sorted(criteria.roots), **bounds))
    return terms


def decode_terms(terms: event_pb2.Terms) -> tuple[Period, ...]:
    """The periods in order of time. Raises ValueError for terms that are not sound."""
    periods = sorted(map(_decode_period, terms.periods), key=lambda period: period.start)
    if not periods:
        raise ValueError("terms need a review period")
    for first, second in pairwise(periods):
        if second.start < first.end:
            raise ValueError(f"the review periods overlap from {for_people(second.start)}")
    return tuple(periods)


def terms_digest(periods: Sequence[Period]) -> bytes:
    """Protobuf has no canonical bytes, so this hashes a JSON spelling; docs/regulator/formats.md gives it."""
    spelt = [
        [
            period.start,
            period.end,
            [[reference.time, sorted(reference.roots)] for reference in _in_order(period.references)],
            period.quotes_from,
            (c := period.nullify) and [c.reason, sorted(c.roots), *(getattr(c, name) for name in _BOUNDS)],
        ]
        for period in sorted(periods, key=lambda period: period.start)
    ]
    return sha256(json.dumps(spelt, separators=(",", ":")).encode()).digest()


def check_span(what: str, start: int, end: int) -> None:
    check_time(f"the start of {what}", start)
    check_time(f"the end of {what}", end)
    if end <= start:
        raise ValueError(f"{what} must end after it starts, at {for_people(start)}")


def _in_order(references: Iterable[ReferenceTime]) -> tuple[ReferenceTime, ...]:
    return tuple(sorted(set(references), key=lambda reference: (reference.time, sorted(reference.roots))))


def _decode_period(message: event_pb2.Period) -> Period:
    check_span("a review period", message.start, message.end)
    for reference in message.references:
        check_time("a reference time", reference.time)
        if reference.time >= message.end:
            raise ValueError(f"the reference time {for_people(reference.time)} comes after every trade of its period")
    if message.quotes_from:
        check_mic("the exchange whose quotes serve for all", message.quotes_from)
    references = _in_order(ReferenceTime(each.time, _roots(each.roots)) for each in message.references)
    criteria = _decode_criteria(message.nullify) if message.HasField("nullify") else None
    return Period(message.start, message.end, references, message.quotes_from, criteria)


def _decode_criteria(message: event_pb2.Criteria) -> Criteria:
    check_reason(message.reason)
    bounds = {field.name: value for field, value in message.ListFields() if field.name in _BOUNDS}
    for name, check in zip(_BOUNDS, (check_time, check_time, check_price, check_price), strict=False):
        if name in bounds:
            check(f"the criteria's {name}", bounds[name])
    for low, high in zip(_BOUNDS[::2], _BOUNDS[1::2], strict=True):
        if low in bounds and high in bounds and bounds[low] + (low == "start") > bounds[high]:
            raise ValueError(f"no trade can meet the criteria's {low} and {high} together")
    return Criteria(message.reason, _roots(message.roots), **bounds)


def _roots(roots: Iterable[str]) -> frozenset[str]:
    for root in roots:
        if not ROOT.fullmatch(root):
            raise ValueError(f"{root[:80]!r} is not an option root, such as GOOG")
    return frozenset(roots)
