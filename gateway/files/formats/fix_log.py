"""Logs of FIX messages and drop copies, as a table of their execution reports."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.grid import Grid
from gateway.files.formats.sources import Source
from gateway.files.limits import LINE_BYTES_MAX

_START = re.compile(rb"(?<![0-9])8=FIXT?\.[0-9]\.[0-9](\x01|\^A|<SOH>|[|;^])9=")
_BLOCK_BYTES = 1 << 23
# Each heading, and the tags that may give it.
_TAGS = {
    **{"ExecID": (17,), "ExecRefID": (19, 1126), "ExchangeTradeID": (1003,), "ExecType": (150,)},
    **{"ExecTransType": (20,), "MultiLegReportingType": (442,), "LastMkt": (30, 207), "TransactTime": (60,)},
    **{"Symbol": (55,), "MaturityDate": (541, 200), "StrikePrice": (202,), "PutOrCall": (201,)},
    **{"ContractMultiplier": (231,), "LastPx": (31,), "LastQty": (32,), "Side": (54,), "Price": (44,)},
    **{"OrderCapacity": (204, 528, 47)},
}
_KEYS = [[str(tag) for tag in tags] for tags in _TAGS.values()]


def is_fix_log(head: bytes) -> bool:
    """A table may quote messages in a column, but its header does not name tags and is no line of a log."""
    first = head.partition(b"\n")[0]
    return bool(_START.search(first) or (_START.search(head) and not re.search(rb"(?i)price|px", first)))


def read_fix_log(source: Source) -> Iterator[Grid]:
    """Rows are numbered as the messages are, from 1."""
    held, number, ended = b"", 0, False
    while not ended:
        block = source.read(_BLOCK_BYTES)
        data, ended = held + block, len(block) < _BLOCK_BYTES
        starts = list(_START.finditer(data))
        cut = len(data) if ended else starts.pop().start() if starts else 0
        held, rows, numbers = data[cut:], [], []
        if len(held) > LINE_BYTES_MAX:
            raise BadInput(f"{source.name}, message {number + 1}: it runs past {LINE_BYTES_MAX:,} bytes")
        for start, end in zip(starts, [*(each.start() for each in starts[1:]), cut], strict=False):
            number += 1
            try:
                row = _report(data[start.start() : end].decode(errors="replace").split(start[1].decode()))
            except ValueError as error:
                raise BadInput(f"{source.name}, message {number}: {error}") from None
            if row:
                rows.append(row)
                numbers.append(number)
        if not ended:
            source.advance()
        cells = pl.DataFrame(rows, dict.fromkeys(_TAGS, pl.String), orient="row")
        yield Grid(list(_TAGS), cells, np.array(numbers, np.intp))


def _report(fields: list[str]) -> list[str | None] | None:
    tags: dict[str, str] = {}
    for field in fields:
        tag, _, value = field.partition("=")
        tags.setdefault(tag, value)
        if tag == "10":
            break
    else:
        raise ValueError("it is cut short, before its checksum")
    if tags.get("35") == "AE":
        raise ValueError("it is a Trade Capture Report (35=AE), and only execution reports are read")
    if tags.get("35") not in ("8", "UCC"):
        return None
    if tags["35"] == "UCC" and tags.get("20") not in ("1", "2"):
        raise ValueError("it is a trade's cancel or correction, but tag 20 does not say which")
    if tags.get("167") in ("CS", "FUT"):
        # A stock or a future, as of a hedge: it is given the type of a report that is no trade.
        tags |= {"150": "I", "20": "3"}
    if len(tags.get("200", "")) == 6:
        tags["200"] = tags["200"] + tags["205"].zfill(2) if "205" in tags else f"{tags['200']} with no day"
    if tags.get("461", "")[:2] in ("OC", "OP"):
        tags.setdefault("201", tags["461"][1])
    return [next((tags[key] for key in keys if tags.get(key)), None) for keys in _KEYS]
