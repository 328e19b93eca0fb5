"""A warning, as scripts and people are given it. It is advice, and decides nothing."""

from typing import TypedDict


class Caution(TypedDict):
    # Scripts rely on it.
    reason: str
    message: str
