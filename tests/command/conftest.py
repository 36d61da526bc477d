import json
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from pyomo_conagg.command.main import main
from tests.command.installed import ROOT


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def assert_refused(self, *words):
        """With one line on standard error, that holds these words."""
        assert (self.code, self.out) == (2, "")
        assert self.err.count("\n") == 1 and all(word in self.err for word in words), self.err


@pytest.fixture
def conagg(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in a folder that holds the examples' small files."""
    for sample in (ROOT / "examples" / "files").glob("blend.*"):
        Path(tmp_path, sample.name).write_bytes(sample.read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "argv", list(sys.argv))

    def run(*words):
        return Outcome(main(words), *capfd.readouterr())

    return run
