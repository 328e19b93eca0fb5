import gzip
import io
import zipfile
from pathlib import Path

import pytest

from gateway.client import ReadOptions, parse_time, read_quotes, read_trades, review_files
from gateway.errors import BadInput
from gateway.files.formats.sources import zstd
from gateway.files.trades import read_quoted_trades
from gateway.rules.ruling import Ground
from gateway.rules.trade import Capacity

SERIES = "KLM   250620C00050000"
AT = parse_time("2025-06-02T14:00:00.1Z")
THETA = "symbol,expiration,strike,right,timestamp,sequence,ext_condition1,condition,size,exchange,price\n"
POLYGON = "ticker,conditions,correction,exchange,price,sip_timestamp,size\n"
MBP = "ts_recv,ts_event,publisher_id,action,price,size,flags,bid_px_00,ask_px_00,bid_ct_00,symbol\n"
OURS = "trade_id,exchange,series,time,price,quantity"


class Heard:
    def __init__(self, **given):
        self.warnings, self.notes, self.doubts = [], [], []
        hearing = dict(warn=self.warnings.append, note=self.notes.append, doubt=self.doubts.append)
        self.options = ReadOptions(capacity=Capacity.MARKET_MAKER, **hearing, **given)

    @property
    def reasons(self):
        return sorted(doubt.reason for doubt in self.doubts)


def fix(*messages, separator="\x01"):
    common = "55=KLM|200=202506|205=20|201=1|202=50|30=XCBO|60=20250602-14:00:00.100"
    lines = (f"20250602-14:00:01 : 8=FIX.4.2|9=1|{each}|{common}|10=000|\n" for each in messages)
    return "".join(lines).replace("|", separator)


def polygon(*rows):
    return POLYGON + "".join(f'O:KLM250620C00050000,"{c}",0,302,{px},{AT + n},5\n' for n, (c, px) in enumerate(rows))


def ours(heading, *cells):
    return f"{OURS},{heading}\n" + "".join(f"T{n},C,{SERIES},{AT + n},2.60,5,{each}\n" for n, each in enumerate(cells))


ONE_TRADE = {
    "Databento trades": f"{MBP}1,{AT},22,A,0,1,0,0,0,0,{SERIES}\n1,{AT},22,T,2600000000,5,0,,,0,{SERIES}\n",
    "Polygon trades": polygon(("209", "2.6")),
    "ThetaData trades": f"{THETA}KLM,2025-06-20,50.000,CALL,2025-06-02T10:00:00.1,-7,255,18,5,5,2.60\n",
    "ThetaData v2 trades": "root,expiration,strike,right,ms_of_day,sequence,condition,size,exchange,price,date\n"
    "KLM,20250620,50.0,C,36000100,1,18,5,5,2.60,20250602\n",
    "Cboe DataShop trades": "underlying_symbol,market_date,quote_datetime,sequence_number,root,expiration,strike,"
    "option_type,exchange_id,trade_size,trade_price,trade_condition_id,canceled_trade_condition_id,best_bid_size\n"
    "^KLM,2025-06-02,2025-06-02 10:00:00.100,41,KLM,2025-06-20,50.000,C,5,5,2.6000,18,0,3\n",
    "dxFeed time and sales": "#=TimeAndSale,EventSymbol,EventTime,Time,Sequence,ExchangeCode,Price,Size,BidPrice,"
    "AskPrice,SaleConditions,Flags\n"
    "TimeAndSale,.KLM250620C50,20250602-090000.350-0500,20250602-090000-0500,100:7,C,2.6,5,NaN,2,I,4\n",
    "FIX execution reports": fix("35=0", "35=8|17=A|150=0|20=0", "35=8|17=B|150=2|20=0|31=2.6|32=5", separator="^A"),
}


@pytest.mark.parametrize("layout", ONE_TRADE)
def test_each_layout_gives_the_same_trade_and_is_named(saved, layout):
    heard = Heard()
    (trade,) = read_trades(saved(ONE_TRADE[layout]), heard.options)
    assert trade[1:6] == ("XCBO", SERIES, AT, 26_000, 5)
    assert heard.notes[0].endswith(f"read as {layout}")
    assert (heard.warnings, heard.doubts) == ([], [])


def test_databentos_own_files_agree_in_all_their_forms(shared):
    folder, options = shared / "market-data/aapl-2025-02-20", Heard().options
    forms = [read_quoted_trades(folder / f"tbbo.{end}", options) for end in ("dbn.zst", "parquet", "raw.csv")]
    for trades, quotes in forms:
        assert [trade.exchange for trade in trades] == ["EMLD", "XISX", "XISX", "MXOP"]
        assert ([trade[1:] for trade in trades], quotes) == ([trade[1:] for trade in forms[2][0]], forms[2][1])
        assert (trades[0].time, trades[0].price, quotes[0].ask) == (1740061800817657088, 2400, 2500)
    assert len(read_trades(folder / "trades.dbn.zst", options)) == 4
    heard = Heard()
    assert len(read_quotes(folder / "cbbo-1s.dbn.zst", heard.options)) == 4
    assert heard.reasons == ["snapshot_quotes"]
    assert len(read_quotes(folder / "mbp-1.dbn.zst")) > 0
    with pytest.raises(BadInput, match="it is Databento cbbo, which is not a file of trades"):
        read_trades(folder / "cbbo-1s.dbn.zst", options)


def test_dbn_that_is_cut_short(shared, saved):
    whole = zstd.decompress((shared / "market-data/aapl-2025-02-20/trades.dbn.zst").read_bytes())
    with pytest.raises(BadInput, match="DBN data is cut short"):
        read_trades(saved(whole[:-9]), Heard().options)


def test_a_venues_quote_is_not_the_national_best(saved):
    other, heard = SERIES.replace("C0", "P0"), Heard()
    rows = [(30, SERIES, 9223372036854775807), (22, SERIES, 10**9), (22, other, 10**9)]
    text = MBP + "".join(f"1,{AT},{by},A,1,1,0,{bid},2000000000,0,{series}\n" for by, series, bid in rows)
    quotes = read_quotes(saved(text), heard.options)
    assert quotes.bid.tolist() == [0, 10_000]
    assert [quotes.exchange.dictionary[code] for code in quotes.exchange.codes] == ["", "XCBO"]
    assert [(doubt.reason, doubt.series) for doubt in heard.doubts] == [("venue_quotes", {other})]


def test_the_national_best_is_not_a_venues_quote(saved):
    assert read_quotes(saved(f"series,time,nbb,nbo,exchange\n{SERIES},{AT},1,2,C\n")).exchange is None
    text = f"series,time,bid,ask,exchange,bid_exchange,ask_exchange\n{SERIES},{AT},1,2,C,C,"
    assert read_quotes(saved(text + "N")).exchange is None
    assert read_quotes(saved(text + "C")).exchange.dictionary == ["XCBO"]


@pytest.mark.parametrize(
    "text",
    [
        "root,expiration,strike,right,ms_of_day,bid,bid_condition,ask,ask_condition,date\n"
        "KLM,20250620,50000,C,36000100,1.90,50,2.00,50,20250602\n",
        "#=Quote,EventSymbol,EventTime,BidTime,BidExchangeCode,BidPrice,AskTime,AskExchangeCode,AskPrice\n"
        "Quote,.KLM250620C50,20250602-090000.100-0500,0,C,1.9,0,N,2\n"
        "Quote&Z,.KLM250620C50,20250602-090000.200-0500,0,Z,1,0,Z,NaN\n",
    ],
)
def test_vendors_quotes(saved, text):
    heard = Heard()
    quotes = read_quotes(saved(text), heard.options)
    assert (quotes.series.dictionary, quotes.time.tolist(), quotes.bid.tolist()) == ([SERIES], [AT], [19_000])
    assert (quotes.exchange, heard.warnings, heard.doubts) == (None, [], [])


def test_quotes_of_one_instant_are_ordered_by_their_sequence(saved):
    header = "ticker,ask_exchange,ask_price,bid_exchange,bid_price,sequence_number,sip_timestamp\n"
    text = header + "".join(f"O:KLM250620C00050000,302,9,302,{n},{n},{AT}\n" for n in (2, 1))
    assert read_quotes(saved(text)).bid.tolist() == [10_000, 20_000]


@pytest.mark.parametrize(
    ("condition", "market", "doubts"),
    [("", (1, 2), 0), ("T", (0, 0), 0), ("non-firm", (0, 0), 0), ("X", (1, 0), 0), ("Y", (0, 2), 0), ("7", (1, 2), 1)],
)
def test_a_quote_that_is_not_firm_is_no_market(saved, condition, market, doubts):
    heard = Heard()
    quotes = read_quotes(
        saved(f"series,time,bid,ask,condition\n{SERIES},{AT},.0001,.0002,{condition}\n"), heard.options
    )
    assert ((quotes.bid[0], quotes.ask[0]), len(heard.doubts)) == (market, doubts)


@pytest.mark.parametrize(
    ("text", "standing", "reasons"),
    [
        (polygon(("", 1), ("", 1), ("", 2), ("203", 1)), ["row-2", "row-4"], []),
        (polygon(("", 1), ("", 1), ("205", 1)), ["row-3"], []),
        (polygon(("", 1), ("", 1), ("209,201", 1)), ["row-2"], ["unmatched_cancel"]),
        (polygon(("", 1), ("201", 2)), ["row-2"], ["unmatched_cancel"]),
        (polygon(("201", 1), ("", 1)), ["row-3"], ["unmatched_cancel"]),
        (polygon(("202,232", 1), ("999", 1)), ["row-2", "row-3"], ["complex_leg", "late_report", "unknown_condition"]),
        (ours("status", "Filled", "Busted"), ["T0"], []),
        (ours("Is Cancelled", "Y", ""), ["T1"], []),
        (ours("Type", "trade", "cancel"), [], []),
        (ours("condition", "I", "CANC"), [], []),
        (ours("condition", "C"), ["T0"], ["unknown_condition"]),
        (ours("transactionType,origTradeID", "ExchTrade,", "ExchTrade,", "TradeCancel,T0"), ["T1"], []),
        (ours("remark", "", "cancelled by desk"), ["T0", "T1"], ["unread_column"]),
        (ours("how", "", "Floor"), ["T0", "T1"], ["unread_column"]),
        (fix("35=8|17=A|150=F|31=1|32=5", "35=8|17=B|150=F|167=CS|31=1|32=500"), ["A"], []),
        (ours("capacity", "C"), ["T0"], ["unread_column"]),
        (fix("35=8|17=A|150=F|31=1|32=5", "35=8|43=Y|17=A|150=F|31=1|32=5"), ["A"], []),
        (fix("35=8|17=A|150=2|31=1|32=5", "35=8|17=B|150=4|20=1|19=A"), [], []),
        (fix("35=8|17=A|150=2|31=1|32=5", "35=8|17=B|150=4|20=0|31=0|32=0"), ["A"], []),
        (fix("35=8|17=A|1003=77|150=2|31=1|32=5", "35=UCC|17=B|20=1|1126=77"), [], []),
        (fix("35=8|17=A|150=F|31=1|32=5", "35=8|17=B|150=G|19=A|31=2|32=5", "35=8|17=C|150=H|19=B"), [], []),
    ],
)
def test_what_stands_and_what_is_doubted(saved, text, standing, reasons):
    heard = Heard()
    assert [trade.trade_id for trade in read_trades(saved(text), heard.options)] == standing
    assert heard.reasons == reasons


def test_a_correction_keeps_its_trades_id_time_and_limit(saved):
    log = fix("35=8|17=A|150=F|31=9|32=5|54=1|44=9.5", "35=8|17=B|150=G|19=A|31=2|32=4|60=20250602-15:00:00")
    heard = Heard()
    (trade,) = read_trades(saved(log), heard.options)
    assert (trade.trade_id, trade.time, trade.price, trade.quantity, trade.buyer_limit) == ("A", AT, 20_000, 4, 95_000)
    assert heard.notes[-1].endswith("applied 1 correction")


def test_both_sides_under_one_id_are_one_trade_with_both_limits(saved):
    log = fix("35=8|17=A|150=F|31=9|32=5|54=1|44=9.5", "35=8|17=A|150=F|31=9|32=5|54=2|44=8")
    (trade,) = read_trades(saved(log), Heard().options)
    assert (trade.buyer_limit, trade.seller_limit) == (95_000, 80_000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (fix("35=8|17=A|150=F|31=1|32=5")[:-20], "message 1: it is cut short"),
        (fix("35=AE"), "Trade Capture Report"),
        (ours("fill_price", "2.00"), "columns 'price' and 'fill_price' could each be price"),
        (ours("x", "").replace("price", "price (cents)"), "is not in dollars"),
        (ours("x", "").replace("\n", "\n,,,UTC,cents,lots,\n", 1), "a row of units says 'cents'"),
        (ours("x", "").replace(",C,", ",XBOS,"), "could stand for XBOX or XBXO"),
    ],
)
def test_refusals(saved, text, cause):
    with pytest.raises(BadInput, match=cause):
        read_trades(saved(text), Heard().options)


def test_a_total_may_be_labelled_in_a_column_that_is_not_read(saved):
    assert len(read_trades(saved(ONE_TRADE["Databento trades"] + "Total,,,,,6,,,,,\n"), Heard().options)) == 1


def test_a_days_volume_gives_way_and_rows_of_units_and_totals_are_skipped(saved):
    text = ours("lastSize", "3").replace("quantity", "volume").replace("\n", "\n,,OSI,UTC,USD,lots,lots\n", 1)
    heard = Heard()
    assert [trade.quantity for trade in read_trades(saved(text + "Total,,,,,5,3\n"), heard.options)] == [3]
    assert sorted(note.split(": ")[1][:17] for note in heard.notes) == ["row 2 holds units", "row 4 holds total"]


@pytest.mark.parametrize(("flag", "hours"), [("timezone", 0), ("trades_timezone", -4)])
def test_a_zone_that_contradicts_the_layout_is_doubted(saved, flag, hours):
    heard = Heard(**{flag: "UTC"})
    assert read_trades(saved(ONE_TRADE["ThetaData trades"]), heard.options)[0].time == AT + hours * 3600 * 10**9
    assert heard.reasons == ["option_contradicts_layout"]


def test_each_file_may_have_its_own_zone(saved):
    trades = saved(f"{OURS}\n1,XPHO,BF/B 250620C00050000,2025-06-02 09:00:01,2.60,5\n", "trades.csv")
    quotes = saved("root,expiry,strike,right,time,bid,ask\nBF.B,20250620,50,C,2025-06-02 14:00:00,1.9,2\n")
    options = Heard(timezone="UTC", trades_timezone="America/Chicago").options
    ((ruling,),) = review_files(trades, Ground.OBVIOUS, quotes, options=options).values()
    assert (ruling.trade.exchange, ruling.adjusted_price) == ("XPHL", 21_500)


MAPPING = """
timezone = "America/Chicago"
ignore = "Desk*"
columns = { trade_id = "MatchNo", price = "PxE4", buyer_capacity = "BO", seller_capacity = "SO", status = "St" }
scale = { price = 10000 }
values = { exchange = "XCBO" }
codes = { capacity = { customer = [1, "A"], market_maker = 3 }, St = { regular = "R", cancelled = "X" } }
"""
BLOTTER = "MatchNo,Symbol,Time,PxE4,Qty,BO,SO,St,Desk 2\n" + "".join(
    f"{n},{SERIES},2025-06-02 09:00:00.1,26000,5,A,3,{status},x\n" for n, status in enumerate("RX")
)


def test_the_profiles_mapping_reads_the_exchanges_own_layout(saved, errata, tmp_path):
    heard = Heard(mapping=saved(MAPPING, "mapping.toml"))
    (trade,) = read_trades(saved(BLOTTER), heard.options)
    assert trade[:8] == ("0", "XCBO", SERIES, AT, 26_000, 5, "customer", "market_maker")
    assert (heard.warnings, heard.doubts) == ([], [])
    status, out, err = errata("measure", "--trades", saved(BLOTTER), "--profile", tmp_path, "--json")
    assert (status, '"contracts": 5' in out, "left out 1 cancelled trade" in err) == (0, True, True)
    assert read_trades(saved(ours("x", "")), heard.options)[0].price == 26_000


def test_a_mapping_may_start_from_a_known_layout(saved):
    mapping = saved('like = "FIX execution reports"\nvalues.exchange = "ARCO"', "mapping.toml")
    log = ONE_TRADE["FIX execution reports"].replace("30=XCBO", "1=x")
    assert read_trades(saved(log), Heard(mapping=mapping).options)[0].exchange == "ARCO"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"PxE4"', '"Px4"', "it looks like the layout in .* has no column 'Px4'"),
        ('price = "PxE4"', 'PxE4 = "price"', "'PxE4' is not one of Errata's columns"),
        ("scale", "scales", "extra fields found"),
        ("10000", "0.0001", "scale"),
        ("America/Chicago", "Mars", "'Mars' is not a time zone"),
        ("{", "", "it is not a mapping"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(saved, old, new, cause):
    with pytest.raises(BadInput, match=cause):
        read_trades(saved(BLOTTER), Heard(mapping=saved(MAPPING.replace(old, new), "mapping.toml")).options)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_several_files_in_folders_and_archives_are_one_tape(saved, tmp_path):
    (tmp_path / "day").mkdir()
    saved(zstd.compress(polygon(("", 1), ("", 2)).encode()), "day/1.zst")
    saved(zipped(b=gzip.compress(polygon(("", 3)).encode()), README="Thank you."), "day/2.zip")
    saved("?", "day/.DS_Store")
    trades = read_trades([tmp_path / "day", saved(polygon(("203", 1)))], Heard().options)
    assert [(trade.trade_id, trade.price) for trade in trades] == [("row-3", 20_000), ("file-2-row-2", 30_000)]
    with pytest.raises(BadInput, match="a file is given twice"):
        read_trades([tmp_path / "day", tmp_path / "day/1.zst"])
    with pytest.raises(BadInput, match="zstd data is damaged or cut short"):
        read_trades(saved((tmp_path / "day/1.zst").read_bytes()[:-4]))


def test_sparks_times_are_utc():
    """pyarrow wrote the file, with use_deprecated_int96_timestamps and no schema of its own."""
    heard = Heard(timezone="America/New_York")
    assert read_quotes(Path(__file__).with_name("int96.parquet"), heard.options).time.tolist() == [AT]
    assert heard.reasons == ["option_contradicts_layout"]
