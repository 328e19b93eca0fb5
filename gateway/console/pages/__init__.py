"""Each module holds some pages, and the acts that their forms name."""

from importlib import import_module
from pkgutil import iter_modules

from flask import Blueprint

_MODULES = [import_module(f"{__name__}.{each.name}") for each in iter_modules(__path__)]
BLUEPRINTS: list[Blueprint] = [module.blueprint for module in _MODULES if hasattr(module, "blueprint")]

_OWN = {"/": "Your move"}
_DESK = {"/events": "Events", "/desk": "Desk", "/rulings": "Rulings", "/appeals": "Appeals"}
_AFTERWARDS = {"/follow-up": "Follow-up", "/members": "Members", "/fees": "Fees", "/facts": "Halts"}
_LINKAGE = {"/notices": "Notices", "/routed": "Routed"}
_STORY, _GATEWAY = {"/story": "Story"}, {"/gateway": "Gateway"}
MENUS = {
    "exchange": _OWN | _DESK | _AFTERWARDS | _LINKAGE | _GATEWAY,
    "router": _OWN | _LINKAGE | _STORY | _GATEWAY,
    "regulator": {"/": "Open moves"} | _DESK | _STORY | _LINKAGE | {"/audit": "Audit"} | _GATEWAY,
    "operator": _OWN | _GATEWAY,
}
