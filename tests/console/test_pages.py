"""Every page that a role can reach, on an empty ledger and after a busy day."""

import re
from contextlib import closing
from html import unescape
from urllib.parse import urlsplit

from gateway.console.serving import Console
from gateway.rules.times import MINUTE
from tests.support.busy_day import market_at, play_everything
from tests.support.consoles import Fetcher
from tests.support.samples import START

ROLES = ("XCBO", "ARCO", "ROUTER1", "SEC", "operator")


def crawl(console):
    """Follows each link but for the third and later of one shape. Returns the pages by address."""
    fetcher, pages, waiting, shapes = Fetcher(console), {}, ["/"], []
    while waiting:
        address = waiting.pop(0)
        shape = re.sub(r"=[^&]*|\d+", "", address)
        if address in pages or shapes.count(shape) >= 3:
            continue
        shapes.append(shape)
        status, _, pages[address] = fetcher.settled(address)
        assert status == 200, (address, pages[address][-700:])
        assert not re.findall('class="fault">.*', pages[address]), address
        waiting += [unescape(link).partition("#")[0] for link in re.findall(r'<a [^>]*href="(/[^"]*)"', pages[address])]
    return pages


def test_every_page_of_an_empty_ledger(consoles):
    reached = {name: {urlsplit(each).path for each in crawl(consoles(name))} for name in ROLES}
    assert {"/desk/agree", "/fees", "/facts", "/routed"} < reached["XCBO"]
    assert reached["ROUTER1"] == {"/", "/notices", "/routed", "/story", "/gateway"}
    assert reached["operator"] == {"/", "/gateway"}
    assert "/audit" in reached["SEC"] - reached["XCBO"]


def test_every_page_of_a_busy_day(tmp_path):
    with closing(market_at(tmp_path, START + 2 * MINUTE)) as market:
        play_everything(market)
        for name in ROLES:
            with Console(market[name], "127.0.0.1:0") as console:
                pages = crawl(console)
            if name in ("XCBO", "SEC"):
                assert {"events", "filings", "rulings", "receipts"} <= {
                    a.split("/")[1] for a in pages if a.count("/") > 1
                }
