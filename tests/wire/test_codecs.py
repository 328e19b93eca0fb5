from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.rules.prices import PRICE_MAX
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.rules.trade import Trade
from gateway.v1 import trade_pb2
from gateway.wire.quotes import decode_quotes, encode_quotes
from gateway.wire.terms import decode_terms, encode_terms, terms_digest
from gateway.wire.trades import TRADE
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, routed, trade

prices = st.integers(0, PRICE_MAX) | st.sampled_from([0, 127, 128, 16_383, 16_384, 2**28])
national = st.builds(Quote, st.integers(TIME_MIN, TIME_MAX - 1), prices, prices, st.just(""), st.just(""), st.just(""))
by_exchange = national.map(lambda quote: quote._replace(exchange="XCBO", bid_firm=f"F{quote.bid % 200}"))


def listed(columns):
    book = QuoteBook(columns)
    return [[book.quote(row) for row in book.rows(series, TIME_MIN, TIME_MAX)] for series in (SERIES, UNQUOTED)]


@given(st.lists(st.tuples(st.sampled_from([SERIES, UNQUOTED]), national | by_exchange), min_size=2))
def test_any_slice_of_quotes_crosses_the_wire_unchanged(rows):
    columns = QuoteColumns.of(rows).take(slice(1, None))
    batch = trade_pb2.QuoteBatch.FromString(encode_quotes(columns).SerializeToString())
    assert list(batch.bid) == [quote.bid for _, quote in rows[1:]]
    assert listed(decode_quotes(batch)) == listed(columns)


def test_the_trade_message_has_exactly_the_trades_fields():
    assert {field.name for field in trade_pb2.Trade.DESCRIPTOR.fields} == set(Trade._fields)


@pytest.mark.parametrize("each", [trade("XCBO"), routed("XCBO", seller_limit=0, official_price=0, multiplier=10)])
def test_a_trade_crosses_the_wire_unchanged_and_zero_is_not_absent(each):
    assert TRADE.decode(TRADE.encode(each)) == each


@pytest.mark.parametrize(
    ("capacity", "cause"), [(0, "buyer_capacity is required"), (9, "9 is not a value of Capacity")]
)
def test_a_capacity_is_never_assumed(capacity, cause):
    message = TRADE.encode(trade("XCBO"))
    message.buyer_capacity = capacity
    with pytest.raises(ValueError, match=cause):
        TRADE.decode(message)
    with pytest.raises(ValueError, match=cause):
        TRADE.decode_all([TRADE.encode(trade("ARCO")), message], [message.SerializeToString()])


def values_of(field):
    if field.enum_type is not None:
        return st.sampled_from([each.number for each in field.enum_type.values[1:]])
    return {str: st.sampled_from(["", "é"]), bool: st.booleans(), int: st.sampled_from([0, 1, 100])}[
        type(field.default_value)
    ]


any_fields = {field.name: values_of(field) for field in trade_pb2.Trade.DESCRIPTOR.fields}
capacities = {name: any_fields.pop(name) for name in ("buyer_capacity", "seller_capacity")}


@settings(max_examples=30, deadline=None)
@given(st.lists(st.fixed_dictionaries(capacities, optional=any_fields), max_size=4))
def test_trades_cross_the_wire_by_columns_as_they_do_one_at_a_time(rows):
    messages = [trade_pb2.Trade(**row) for row in rows]
    trades = TRADE.decode_all(messages, [each.SerializeToString() for each in messages])
    assert repr(trades) == repr([TRADE.decode(each) for each in messages])
    TRADE.encode_all(trades, again := [trade_pb2.Trade() for _ in trades])
    assert again == [TRADE.encode(each) for each in trades]


def test_the_digest_of_terms_ignores_order_and_nothing_else():
    references = (ReferenceTime(START, frozenset({"XYZ", "ABC"})), ReferenceTime(START - 1))
    first = replace(PERIOD, references=references, nullify=Criteria("Not feasible", price_max=0))
    second = Period(PERIOD.end, PERIOD.end + 1)
    digest = terms_digest([first, second])
    assert terms_digest(decode_terms(encode_terms([second, replace(first, references=references[::-1])]))) == digest
    changes = [
        {"start": START + 1},
        {"references": references[:1]},
        {"quotes_from": "XCBO"},
        {"nullify": None},
        {"nullify": Criteria("Not feasible")},
        {"nullify": Criteria("Not feasible", price_min=0)},
    ]
    assert len({digest, *(terms_digest([replace(first, **change), second]) for change in changes)}) == 7
