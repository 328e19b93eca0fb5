import pytest

from tests.support.cli import errata


@pytest.mark.parametrize(
    "arguments",
    [
        ["measure", "--mapping", "a.toml", "--mapping=b.toml"],
        ["event", "share", "SME-1", "--mapping", "a.toml", "--json", "--mapping", "b.toml"],
    ],
)
def test_an_option_that_takes_one_value_is_refused_twice(arguments):
    assert "--mapping is given twice" in errata(*arguments, status=2).stderr


def test_a_value_may_be_spelt_like_its_option():
    assert "cannot read it" in errata("measure", "--trades", "--trades", status=2).stderr
