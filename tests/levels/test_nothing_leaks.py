"""Nothing but the ledger may bear on a decision. These tests catch the edits that the stored ledgers might not."""

import ast
import hashlib
import shutil
import sys
import unicodedata
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from importlib import import_module
from pathlib import Path

from gateway.client.facts import Closures
from gateway.client.law import Adoptions
from gateway.rules.books.documents import digest_of, ever_shipped, shipped_calendar, shipped_rulebooks
from gateway.rules.books.earlier import Earlier
from gateway.rules.books.provisions import Provisions
from gateway.rules.ruling import Ground
from gateway.rules.text import is_plain
from gateway.workflows.registry import catalog
from tests.support.audits import ledger_of, vkey_of, write_export
from tests.support.cli import errata
from tests.support.desk import review
from tests.support.levels import ROOT
from tests.support.samples import agreed_event, big, trade

PINNED = Path(__file__).with_name("pinned.txt")
USE_A_LEVEL = (
    "A decision can turn on these. If a line has changed or gone, put the change behind a level: see docs/design.md. "
    "If one is new, refuse or ignore it below its level, then run: python -m tests.levels.test_nothing_leaks"
)
# These size only replies, caches and connections.
NOT_DECIDING = ("PAGE_", "_PER_PAGE", "MEMO_", "_SECONDS", "NEARBY_", "EACH_SIDE", "_LAW_BYTES", "_RARE")
TODAYS = ("SHIPPED", "CALENDAR", "NEWEST")


def deciding_sources():
    return [path for part in ("rules", "workflows") for path in sorted((ROOT / "gateway" / part).rglob("*.py"))]


def constants():
    wire = [
        path for path in (ROOT / "gateway/wire").rglob("*.py") if path.stem in ("methods", "values", "terms", "law")
    ]
    for path in [*deciding_sources(), *wire, ROOT / "gateway/engine/commands.py"]:
        module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for line in (line for line in ast.parse(path.read_text()).body if isinstance(line, ast.Assign)):
            name = ast.unparse(line.targets[0])
            if type(value := getattr(module, name, None)) is int and not any(part in name for part in NOT_DECIDING):
                yield f"constant {name} = {value}"


def rulebook_shape():
    for module in {sys.modules[kind.__module__] for kind in (Provisions, Earlier)}:
        for kind in (each for each in vars(module).values() if isinstance(each, type) and is_dataclass(each)):
            for field in fields(kind):
                yield f"rulebook {kind.__name__}.{field.name}" + (
                    "" if field.default is MISSING else f" = {field.default}"
                )


def request_shape(descriptor):
    yield f"request {descriptor.name}: {' '.join(field.name for field in descriptor.fields)}"
    for field in descriptor.fields:
        if field.message_type:
            yield from request_shape(field.message_type)
        elif field.enum_type:
            yield f"request {field.enum_type.name}: up to {field.enum_type.values[-1].name}"


def shipped_defaults(node):
    """For a function or a class: the place and name of each argument whose default is today's law."""
    pairs = []
    if isinstance(node, ast.FunctionDef) and node.name != "__init__":
        pairs = arguments_of(node)
    elif isinstance(node, ast.ClassDef):
        inits = [each for each in node.body if getattr(each, "name", "") == "__init__"]
        annotated = [(each.target.id, each.value) for each in node.body if isinstance(each, ast.AnnAssign)]
        pairs = arguments_of(inits[0]) if inits else annotated
    places = [(n, name) for n, (name, default) in enumerate(pairs) if getattr(default, "id", "") in TODAYS]
    yield getattr(node, "name", ""), places


def arguments_of(function):
    plain, named = function.args.args, function.args.kwonlyargs
    defaults = [None] * (len(plain) - len(function.args.defaults)) + function.args.defaults + function.args.kw_defaults
    return [(each.arg, default) for each, default in zip(plain + named, defaults, strict=True) if each.arg != "self"]


def facts():
    requests = (line for write in catalog().writes.values() for line in request_shape(write.method.request.DESCRIPTOR))
    frozen = hashlib.sha256(next((ROOT / "gateway").rglob("level-1.json")).read_bytes().replace(b"\r", b"")).hexdigest()
    return sorted({*constants(), *rulebook_shape(), *requests, f"file level-1.json = {frozen}"})


def test_no_constant_default_or_field_has_changed_unseen():
    assert sorted(set(facts()) ^ set(PINNED.read_text().splitlines())) == [], USE_A_LEVEL


def test_no_workflow_reads_the_shipped_files():
    shipped = {"SHIPPED", "SHIPPED_RULEBOOKS", "CALENDAR", "rulebooks", "rulebook_of", "rulebook_for", "rulebook_named"}
    shipped |= {"rule_in_event", "shipped_rulebooks", "shipped_calendar"}
    for path in (ROOT / "gateway/workflows").rglob("*.py"):
        imported = {each.name for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, ast.alias)}
        assert not imported & shipped, f"{path.name} must take its law from the ledger, with law_of"


def test_no_decision_falls_back_on_the_shipped_law_by_leaving_out_an_argument():
    offline = ("scan.py", "evidence.py")
    nodes = [
        (p, each) for p in deciding_sources() if p.name not in offline for each in ast.walk(ast.parse(p.read_text()))
    ]
    defaulted = {name: places for _, node in nodes for name, places in shipped_defaults(node) if places}
    assert defaulted["Case"] == [(7, "level")]
    left_out = set()
    for path, function in (each for each in nodes if isinstance(each[1], ast.FunctionDef)):
        for call in (each for each in ast.walk(function) if isinstance(each, ast.Call)):
            is_partial = ast.unparse(call.func) == "partial"
            called, *given = call.args if is_partial else (call.func, *call.args)
            for place, name in defaulted.get(getattr(called, "attr", None) or getattr(called, "id", ""), ()):
                if place >= len(given) and name not in [each.arg for each in call.keywords]:
                    left_out.add(f"{path.stem}.{function.name}: {ast.unparse(called)} lacks {name}")
    # That one is for offline use, and no workflow may import it.
    assert left_out == {"significant_event.rule_in_event: EventReview lacks law"}
    assert not [
        path.name for path, node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node).endswith("trade.key")
    ], "use key_at(level)"


def test_each_shipped_file_is_listed_as_shipped():
    for name, document in (shipped_rulebooks() | {"calendar": shipped_calendar()}).items():
        assert digest_of(document) in ever_shipped(), f"add to shipped.txt: {digest_of(document).hex()}  # {name}"


def test_text_is_judged_as_any_python_would_that_knows_the_character():
    for character in map(chr, range(sys.maxunicode + 1)):
        if unicodedata.category(character) != "Cn":
            assert is_plain(character) == character.isprintable(), hex(ord(character))
    assert is_plain("\U0001fa77")


def test_editing_the_shipped_files_fails_no_ledger_of_either_level(old, tmp_path):
    def play(day):
        Closures(old["operator"]).record(day, "A blizzard")
        for exchange in ("XCBO", "XISX"):
            review(old, trade(exchange, f"{day}"))
            review(old, trade(exchange, f"{day}-C"), Ground.CATASTROPHIC)
        old.events("XISX").rule(agreed_event(old, [big("XISX", f"{day}-BIG")]))

    play(date(2015, 12, 28))
    Adoptions(old["operator"]).upgrade()
    play(date(2015, 12, 29))
    export = write_export(tmp_path / "export", *ledger_of(old))

    shutil.copytree(ROOT / "gateway", copy := tmp_path / "source/gateway")

    def edit(name, before, after):
        text = (path := next(copy.rglob(name))).read_text()
        assert before in text
        path.write_text(text.replace(before, after, 1))
        return path

    edit("core.toml", 'value = "$0.30"', 'value = "$0.40"')
    amendment = '[[version]]\nsince = 2015-06-01\nsource = "A"\nsummary = "B"\nchecked = true\nrule.burst_trades = 9\n'
    core = edit("core.toml", "[[version]]\nsince = 2017-04-17", f"{amendment}[[version]]\nsince = 2017-04-17")
    core.with_name("ise.toml").write_text(
        f'name = "ise"\ntitle = "T"\nextends = "core"\nexchanges = ["XISX"]\n{amendment}'
    )
    edit("calendar.toml", "[closed]\n", '[closed]\n2015-12-28 = "A blizzard"\n2015-12-29 = "A blizzard"\n')
    edit(
        "books/provisions.py",
        "    related_instruments: bool",
        "    something_new: bool = False\n    related_instruments: bool",
    )
    env = {"PYTHONPATH": str(copy.parent), "PYTHONSAFEPATH": "1"}
    assert "ise/2015-06-01" in errata("rulebook", "list", env=env).stdout
    assert "unshipped" not in errata("audit", "verify", export, "--key", vkey_of(old), env=env).stdout


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in facts()))
