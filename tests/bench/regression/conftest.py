import pytest


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """A function that writes suite.toml, in a working folder of the test's own."""
    monkeypatch.chdir(tmp_path)

    def write(text):
        (tmp_path / "suite.toml").write_text(text)
        return tmp_path / "suite.toml"

    return write
