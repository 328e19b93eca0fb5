from importlib import import_module

import pytest

from gateway.moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_module_that_moved_is_the_same_module_by_its_released_name(old):
    assert import_module(f"gateway.{old}") is import_module(f"gateway.{MOVED[old]}")


def test_a_class_that_was_renamed_keeps_its_released_name():
    from gateway.rules import harmonised, standing

    assert (harmonised.Harmonised, standing.Recorded) == (harmonised.Provisions, standing.PastRuling)
