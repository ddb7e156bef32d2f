import os

import pytest

from slicealign.cli import main

os.environ["POT_BACKEND_DISABLE_TENSORFLOW"] = "1"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder; returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
