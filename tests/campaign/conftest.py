import signal
import sys
import warnings
from types import SimpleNamespace

import pytest

from spotlite.campaign.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["spotlite", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as exit:
            main()
        out, err = capfd.readouterr()
        assert (exit.value.code or 0) == status, err
        return SimpleNamespace(stdout=out, stderr=err)

    return run
