import pytest

from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv


def test_text_cannot_become_a_formula(tmp_path):
    cells = ["=1+1", "+a", "-a", "@a", " =1", "-1.50", True, None]
    write_csv(tmp_path / "out.csv", list("abcdefgh"), [dict(zip("abcdefgh", cells, strict=True))])
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "'=1+1,'+a,'-a,'@a,' =1,-1.50,true,"


def test_a_failed_write_leaves_the_old_file(saved, tmp_path):
    def rows():
        yield {"a": 1}
        raise KeyboardInterrupt

    path = saved("old")
    with pytest.raises(KeyboardInterrupt):
        write_csv(path, ["a"], rows())
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [("no/out.csv", "No such file"), (".", "ordinary file"), ("a.xlsx", "CSV")])
def test_a_path_that_will_not_do(tmp_path, name, cause):
    with pytest.raises(BadInput, match=cause):
        write_csv(tmp_path / name, ["a"], [])
