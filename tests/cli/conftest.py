from pathlib import Path

import pytest

from isqa.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on a table or its text, which stands for DATA."""
    monkeypatch.chdir(tmp_path)
    # For speed alone. The manual's examples are tested with the whole grid.
    monkeypatch.setattr("isqa.tabular.fitting._GRID_SIZE", 20)

    def run(table, *words, status=0):
        text = table if isinstance(table, str | bytes) else table.to_csv(index=False)
        Path("DATA").write_bytes(text if isinstance(text, bytes) else text.encode())
        found, printed = main(list(words)), capsys.readouterr()
        assert status in (found, None), printed.err
        return printed

    return run
