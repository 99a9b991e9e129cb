import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path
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


@pytest.fixture(scope="session")
def libreoffice(tmp_path_factory):
    """Opens a workbook in LibreOffice, saves it as "xlsx" or "csv", and returns the new file."""
    if (program := shutil.which("soffice")) is None:
        pytest.skip("LibreOffice (soffice) is not installed")
    profile = tmp_path_factory.mktemp("libreoffice-profile")
    # The options of the dialog's defaults: commas, double quotes, UTF-8, and cells as shown.
    filters = {"csv": "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,true"}

    def save(path, kind="xlsx"):
        folder = tmp_path_factory.mktemp("saved")
        command = [program, f"-env:UserInstallation={profile.as_uri()}", "--headless"]
        command += ["--convert-to", filters.get(kind, kind), "--outdir", folder]
        done = subprocess.run(
            [*command, Path(path).absolute()], capture_output=True, timeout=180, check=True
        )
        saved = folder / f"{Path(path).stem}.{kind}"
        assert saved.exists(), done.stderr
        return saved

    return save
