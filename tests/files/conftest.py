import pytest

from gateway.cli.main import main


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as a file, and gives its path."""

    def save(content, name="file.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def errata(monkeypatch, capsys):
    """Runs the command in this process, and gives its exit status, its output and its errors."""
    monkeypatch.delenv("ERRATA_PROFILE", raising=False)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["errata", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run
