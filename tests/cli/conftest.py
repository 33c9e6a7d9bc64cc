import shlex
import shutil
import sys

import pytest

from fhindex._cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, root):
    """Run a command line in an empty folder with the example chain; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(root / "examples/machine.csv", tmp_path)

    def run(line, terminal=False):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
