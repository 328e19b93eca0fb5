"""Routed trades that get notices, and readers of what a follower writes."""

import json
import time

from asyncfix.codec import Codec
from asyncfix.protocol import FIXProtocol44
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.client.linkage import Linkage
from gateway.engine import feed
from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key, private_pem
from tests.support.samples import agreed_event, big, routed


def adjust(market, trades):
    """Rules on `trades` in an event of their own. By default each is adjusted from 2.00 to 4.70."""
    event = agreed_event(market, [big("XCBO", f"BIG-{market.size}"), *trades])
    for exchange in dict.fromkeys(each.exchange for each in trades):
        market.events(exchange).rule(event)
    return event


def issue(market, count, prefix="L", **more):
    """Returns the ids of ROUTER1's notices so far."""
    adjust(market, [routed("XCBO", f"{prefix}{number}", **more) for number in range(count)])
    return [state.notice.notice for state in Linkage(market["ROUTER1"]).notices()]


def tamper(monkeypatch, change):
    """Makes the gateway change each page of entries that it sends."""
    honest = feed.entry_page

    def entry_page(*arguments):
        page = honest(*arguments)
        if page.entries:
            change(page)
        return page

    monkeypatch.setattr(feed, "entry_page", entry_page)


def forge(page):
    page.entries[0].entry = page.entries[0].entry.replace(b"order-L0", b"order-L9")


def read_json(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def read_fix(content, version):
    """By asyncfix, which shares no code with the library that wrote them. It checks each checksum."""
    protocol = FIXProtocol44()
    protocol.beginstring = version
    messages = []
    for line in content.splitlines():
        message, length, _ = Codec(protocol).decode(line, silent=False)
        # It counts this from BodyLength.
        assert length == len(line)
        messages.append({int(tag): value for tag, value in message.tags.items()})
    return messages


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def tls_files(folder):
    """An authority's certificate, and a server's and a client's, each with its key in the same file."""
    authority, files = (
        Authority.found(new_tls_key()),
        {name: folder / f"{name}.pem" for name in ("ca", "server", "client")},
    )
    # QuickFIX 1.15 takes no elliptic key of its own.
    server, client = new_tls_key(), rsa.generate_private_key(65537, 2048)
    files["ca"].write_bytes(authority.pem)
    files["server"].write_bytes(authority.issue_to_gateway(["127.0.0.1"], server.public_key()) + private_pem(server))
    files["client"].write_bytes(authority.issue_to_participant("BOOKS", client.public_key()) + private_pem(client))
    return files
