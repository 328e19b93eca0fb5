"""Keeps each released module importable by the name that it had."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cli.entry_words": "views.records",
    "cli.notices_view": "views.notices",
    "client.heartbeats": "client.plumbing.heartbeats",
    "client.next_keys": "client.plumbing.next_keys",
    "client.trust": "client.plumbing.trust",
    "files.amounts": "files.cells.amounts",
    "files.corrections": "files.outputs.corrections",
    "files.dates": "files.cells.dates",
    "files.delimited": "files.formats.delimited",
    "files.fix": "files.outputs.fix",
    "files.grid": "files.formats.grid",
    "files.headers": "files.formats.headers",
    "files.instants": "files.cells.instants",
    "files.journal": "files.outputs.journal",
    "files.parquet": "files.formats.parquet",
    "files.records": "files.columns.records",
    "files.series_column": "files.columns.series",
    "files.sheet": "files.columns.sheet",
    "files.symbols": "files.cells.symbols",
    "files.tables": "files.outputs.tables",
    "files.time_column": "files.columns.times",
    "files.words": "files.cells.words",
    "files.workbook": "files.formats.workbook",
    "rules.appeals": "rules.procedure.appeals",
    "rules.burst": "rules.grounds.burst",
    "rules.calendar": "rules.books.calendar",
    "rules.catastrophic_error": "rules.grounds.catastrophic_error",
    "rules.complex_orders": "rules.grounds.complex_orders",
    "rules.deadlines": "rules.procedure.deadlines",
    "rules.earlier.provisions": "rules.books.earlier",
    "rules.exchanges": "rules.books.exchanges",
    "rules.harmonised": "rules.books.provisions",
    "rules.market": "rules.grounds.market",
    "rules.mutual_agreement": "rules.grounds.mutual_agreement",
    "rules.obvious_error": "rules.grounds.obvious_error",
    "rules.other_grounds": "rules.grounds.other_grounds",
    "rules.panels": "rules.procedure.panels",
    "rules.remedies": "rules.grounds.remedies",
    "rules.rulebook": "rules.books.rulebook",
    "rules.rulebook_values": "rules.books.values",
    "rules.scope": "rules.grounds.scope",
    "rules.significant_event": "rules.grounds.significant_event",
    "rules.spreads": "rules.grounds.spreads",
    "rules.standing": "rules.procedure.standing",
    "rules.theoretical_price": "rules.grounds.theoretical_price",
    "rules.underlying": "rules.grounds.underlying",
    "wire.certificates": "pki.certificates",
    "wire.folders": "pki.folders",
    "wire.key_requests": "pki.key_requests",
    "wire.keys": "pki.keys",
    "workflows.desk.closures": "workflows.closures",
    "workflows.desk.facts": "workflows.facts",
    "workflows.desk.linkage_answers": "workflows.linkage.answers",
    "workflows.events.tables": "workflows.tables.events",
    "workflows.notices": "workflows.linkage.notices",
    "workflows.ruling_search": "workflows.story.search",
}


class Moved(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.startswith("gateway.") and name.partition(".")[2] in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # The import system gives the caller whatever is left under the name, so both names are one module.
        sys.modules[module.__name__] = import_module(f"gateway.{MOVED[module.__name__.partition('.')[2]]}")
