"""The US options exchanges, as of September 2026. The letters come from vendors' tables, not from OPRA's own."""

import re
from typing import NamedTuple


class Exchange(NamedTuple):
    mic: str
    opra: str
    name: str
    # Short and former names.
    other_names: tuple[str, ...] = ()


EXCHANGES = (
    Exchange("AMXO", "A", "NYSE American", ("AMEX", "NYSE Amex", "NYSE MKT")),
    Exchange("XBOX", "B", "BOX", ("Boston Options Exchange",)),
    Exchange("XCBO", "C", "Cboe", ("C1", "Cboe C1", "Chicago Board Options Exchange")),
    Exchange("EMLD", "D", "MIAX Emerald", ("Emerald",)),
    Exchange("EDGO", "E", "Cboe EDGX", ("EDGX", "Bats EDGX")),
    Exchange("MXTO", "G", "MX2"),
    Exchange("GMNI", "H", "Nasdaq GEMX", ("GEMX", "Gemini", "ISE Gemini")),
    Exchange("XISX", "I", "Nasdaq ISE", ("ISE", "International Securities Exchange")),
    Exchange("MCRY", "J", "Nasdaq MRX", ("MRX", "Mercury", "ISE Mercury")),
    Exchange("XMIO", "M", "MIAX", ("Miami International Securities Exchange",)),
    Exchange("ARCO", "N", "NYSE Arca", ("Arca",)),
    Exchange("MPRL", "P", "MIAX Pearl", ("Pearl",)),
    Exchange("XNDQ", "Q", "Nasdaq Options", ("NOM", "Nasdaq Options Market")),
    Exchange("SPHR", "S", "MIAX Sapphire", ("Sapphire",)),
    Exchange("XBXO", "T", "Nasdaq Texas", ("BX", "Nasdaq BX", "Nasdaq OMX BX")),
    Exchange("MXOP", "U", "MEMX", ("Members Exchange",)),
    Exchange("IEXO", "V", "IEX", ("Investors Exchange",)),
    Exchange("C2OX", "W", "Cboe C2", ("C2",)),
    Exchange("XPHL", "X", "Nasdaq PHLX", ("PHLX", "Nasdaq OMX PHLX")),
    Exchange("BATO", "Z", "Cboe BZX", ("BZX", "Bats", "Bats BZX")),
)


def find_exchange(text: str) -> Exchange | None:
    """By MIC, OPRA letter or name, in any case."""
    return _BY_SPELLING.get(_spelling(text))


def _spelling(text: str) -> str:
    words = re.split(r"[\s,._-]+", text.casefold())
    return "".join(word for word in words if word not in ("options", "exchange", "inc", "llc"))


_BY_SPELLING = {
    _spelling(spelling): exchange
    for exchange in EXCHANGES
    for spelling in (exchange.mic, exchange.opra, exchange.name, *exchange.other_names)
}
