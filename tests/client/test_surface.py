"""What a program imports, and the paths that it may pass."""

import inspect
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import pytest

import gateway.client
from gateway.audit.export import export_ledger
from gateway.audit.report import write_report
from gateway.audit.verify import verify_export
from gateway.client import Client, Events, Ground, Roster, review_files
from gateway.client.enrolment import Grant, load_request, make_request
from gateway.client.witness import Witness

MODULES = [
    *(f"gateway.client.{each.name}" for each in iter_modules(gateway.client.__path__) if not each.ispkg),
    *("gateway.audit.export", "gateway.audit.verify", "gateway.audit.report.page"),
    *("gateway.files.quotes", "gateway.files.trades", "gateway.wire.receipts"),
]


def test_one_import_serves_a_program_and_one_module_does_not_load_the_rest():
    line = "from gateway.client import Client, Events, Desk, Linkage, Trade, Period, Refused, read_trades, read_quotes"
    code = f"import sys\nfrom gateway.client import events\nassert 'polars' not in sys.modules\n{line}"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert "Desk" in dir(gateway.client)
    with pytest.raises(ImportError, match="Desks"):
        from gateway.client import Desks  # noqa: F401


def test_no_public_function_asks_for_a_path_and_not_a_string():
    things = [thing for name in MODULES for thing in vars(import_module(name)).values() if _is_public(thing, name)]
    things += [member for thing in things if inspect.isclass(thing) for _, member in inspect.getmembers(thing)]
    functions = [each for each in things if inspect.isfunction(each) and _is_public(each, each.__module__)]
    hints = {
        f"{each.__qualname__}({name})": str(hint)
        for each in functions
        for name, hint in each.__annotations__.items()
        if name != "return" and "pathlib" in str(hint)
    }
    # A Profile keeps a Path, and makes one of a string.
    assert [name for name, hint in hints.items() if "Path | str" not in hint] == ["Profile.__init__(path)"]


def _is_public(thing, module):
    name = getattr(thing, "__name__", "_")
    return getattr(thing, "__module__", None) == module and (name == "__init__" or not name.startswith("_"))


def test_strings_serve_as_paths(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    roster = Roster(market["operator"])
    assert replace(roster.enroll("XISX", "exchange", "ise"), path="ise").path == Path("ise")
    make_request("XPHL", "exchange", "phlx")
    roster.enroll_request(load_request("phlx/request.json")).save("grant.json")
    Grant.load("grant.json").accept("phlx")
    with Client("phlx", official="official-a") as client:
        Events(client).open("From strings")
        Witness(client, "witness").cosign()
    size, key = export_ledger(market["SEC"], "export").size, market.home.verifier().vkey
    assert verify_export("export", key).entries == write_report("export", key, "report.html").entries == size
    case = Path(__file__).parents[1] / "cases/worked-obvious"
    assert len(review_files(f"{case}/trades.csv", Ground.OBVIOUS, f"{case}/quotes.csv")["in-force"]) == 12
