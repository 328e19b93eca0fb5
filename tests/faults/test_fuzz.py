"""Any bytes or text get a clear error or a sound value. tests/ledger fuzzes the log's formats."""

import random
from contextlib import suppress
from hashlib import sha256

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.client.errors import Refused
from gateway.client.events import Events
from gateway.errors import Unreachable
from gateway.files.cells.symbols import read_series
from gateway.rules.prices import PRICE_MAX, decimal, parse_price
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.series import parse_series
from gateway.server.routes import routes
from gateway.server.weighing import weigh
from gateway.v1.trade_pb2 import QuoteBatch
from gateway.wire.quotes import decode_quotes, encode_quotes
from gateway.wire.roles import role_name
from gateway.wire.signing import SIGNATURE_METADATA, signed_bytes
from gateway.workflows.registry import catalog
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, big, quotes, routed
from tests.support.trial import SEED, Trial, length

WORDS = ["", "SME-1", "SME-1", "XCBO", "P1", "BIG", "1", "2015-12-24", SERIES, "\0", "a\0", "'; --", "٣", "9" * 300]
NUMBERS = [0, 1, 2, -1, 100, 50_000, START, 2**31 - 1, 2**32 - 1, 2**63 - 1, -(2**63), 2**64 - 1]


def mangle(choose, data):
    data = bytearray(data)
    for _ in range(choose.randint(1, 3)):
        at = choose.randint(0, len(data))
        data[at : at + choose.choice((0, 1, 1, 1, 8))] = choose.randbytes(choose.choice((0, 1, 1, 1, 8)))
    return bytes(data)


def near(text):
    return st.builds(lambda at, cut, new: text[:at] + new + text[at + cut :], *[st.integers(0, 21)] * 2, st.text())


@settings(max_examples=length(150, 3000))
@given(st.text() | near(SERIES))
def test_any_symbol(text):
    for read in (read_series, lambda symbol: parse_series(symbol).osi):
        try:
            osi = read(text)
        except ValueError:
            continue
        assert (len(osi), parse_series(osi).osi) == (21, osi)


@settings(max_examples=length(150, 3000))
@given(st.text() | st.text("0123456789.-+e_ ") | near("1234.5678"))
def test_any_price(text):
    try:
        price = parse_price(text)
    except ValueError:
        return
    assert 0 <= price <= PRICE_MAX
    assert parse_price(decimal(price)) == price


def test_mangled_quote_batches():
    rows = [(series, Quote(START + n, 500, 520, "XCBO", "A", "B")) for n in range(3) for series in (SERIES, UNQUOTED)]
    sound, choose, accepted = encode_quotes(QuoteColumns.of(rows)).SerializeToString(), random.Random(SEED), 0
    for _ in range(tries := length(3000, 100_000)):
        try:
            columns = decode_quotes(QuoteBatch.FromString(mangle(choose, sound)))
        except (DecodeError, ValueError):
            continue
        accepted += 1
        assert len(QuoteBook(columns)) <= len(columns) == len(decode_quotes(encode_quotes(columns)))
    assert 0 < accepted < tries


def fill(choose, message, depth=0):
    for field in message.DESCRIPTOR.fields:
        if field.name == "header" or choose.random() < 0.25:
            continue
        held = getattr(message, field.name)
        if field.message_type:
            if depth < 3:
                fill(choose, held.add() if field.is_repeated else held, depth + 1)
            continue
        values = {FieldDescriptor.TYPE_STRING: WORDS, FieldDescriptor.TYPE_BYTES: [b"", b"\0" * 32]}
        likely = {"event": "SME-1", "official": "official-a", "page_token": ""}.get(field.name)
        value = choose.choice(values.get(field.type, NUMBERS)) if likely is None or choose.random() < 0.2 else likely
        # A value that the field's type cannot hold.
        with suppress(ValueError, TypeError, OverflowError):
            held.append(value) if field.is_repeated else setattr(message, field.name, value)
    return message


def test_weighing_refuses_nothing_that_would_parse():
    choose, parsed = random.Random(SEED), 0
    for each in {**catalog().writes, **catalog().reads, **routes()}.values():
        request = each.method.request
        for _ in range(length(40, 1000)):
            body = mangle(choose, fill(choose, request()).SerializeToString() * 2)
            try:
                request.FromString(body)
            except DecodeError:
                continue
            parsed += 1
            assert weigh(request.DESCRIPTOR, body, 10**9) >= len(body)
    assert parsed > 100


def test_signed_nonsense_for_every_rpc(tmp_path):
    with Trial(tmp_path, exchanges=("XCBO", "ARCO")) as trial:
        names = {"exchange": "XCBO", "router": "ROUTER1", "regulator": "SEC", "operator": "home/operator"}
        clients = {role: trial.connect(name, patience=0) for role, name in names.items()}
        events = Events(clients["exchange"])
        events.share(event := events.open("A runaway seller"), [big("XCBO"), routed("XCBO")], quotes())
        Events(trial.connect("ARCO")).decline(event)
        events.propose(event, [PERIOD])
        served = {**catalog().writes, **catalog().reads, **routes()}
        failures, requests = {}, 0
        for path, each in sorted(served.items()):
            choose = random.Random(f"{SEED} {path}")
            for n in range(0 if each.method.streams else length(16, 200)):
                client = clients[choose.choice([name for name in map(role_name, each.roles) if name in clients])]
                request, requests = fill(choose, each.method.request()), requests + 1
                if path in catalog().writes:
                    request.header.request_id, request.header.expires_at = f"r{requests}", client.clock() + 10**11
                body = request.SerializeToString()
                try:
                    send(trial, client, each.method, mangle(choose, body) if n % 4 == 0 else body)
                except Unreachable:
                    failures[path] = request
                except Refused as refusal:
                    if refusal.code.name in ("INTERNAL", "UNKNOWN"):
                        failures[path] = request
        causes = [line for line in trial.gateways[0].logged() if "where" in line]
        assert not failures, [(line.get("method"), line["error"], line["where"][-600:]) for line in causes]
        trial.audit(requests=requests)


def send(trial, client, method, body):
    signature = client.keys.signing.sign(signed_bytes(client.origin, client.name, method.path, sha256(body).digest()))
    answer = client.connection.call(method, body, [(SIGNATURE_METADATA, signature)])
    if method.path in catalog().writes:
        trial.sent.add((client.name, client.check_receipt(answer.receipt).record.request_id))
        trial.receipts.append(answer.receipt)
