"""The Python client. Every name in `exports` can be imported from here: see docs/integrator/python.md."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.client.exports import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """They load on first use, so that a command which needs one module does not wait for them all."""
        if (name.startswith("_") and name != "__all__") or find_spec(f"{__name__}.{name}"):
            raise AttributeError(name)
        return getattr(import_module(f"{__name__}.exports"), name)

    def __dir__() -> list[str]:
        return __getattr__("__all__")
