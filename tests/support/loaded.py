"""Importing this imports all that a command may need."""

from importlib import import_module

from gateway.cli.table import COMMANDS
from gateway.workflows.registry import catalog

for entry in COMMANDS.values():
    for module in getattr(entry, "modules", None) or [entry.module]:
        import_module(f"gateway.cli.{module}")
for module in (
    "cli.main",
    "client.exports",
    "client.sync",
    "audit.report",
    "audit.daily",
    "audit.tables",
    "server.serving",
):
    import_module(f"gateway.{module}")
import_module("sqlalchemy.dialects.sqlite")
catalog()
