import io
import logging

import pytest

from pyomo_conagg.reporting import log
from tests.reporting.models import HOSTILE, corner, periods
from tests.support.checks import solve

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def capable_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")


def test_a_terminal_gets_a_bar_and_the_log_file_does_not(tmp_path):
    terminal = Terminal()
    solve(periods(), tee=terminal, logfile=tmp_path / "log")
    shown, logged = terminal.getvalue(), (tmp_path / "log").read_text()
    assert "Reading" in shown and ": gap " in shown
    assert "\x1b" not in logged and all(line in shown for line in logged.splitlines())


def test_the_cursor_comes_back_after_an_error():
    terminal = Terminal()
    with pytest.raises(ZeroDivisionError):
        solve(periods(), tee=terminal, callback=lambda record: 1 / 0)
    assert terminal.getvalue().rindex(SHOW_CURSOR) > terminal.getvalue().rindex(HIDE_CURSOR)


def test_redirected_output_is_plain_even_where_colour_is_forced(capfd, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    solve(corner(HOSTILE), tee=True)
    printed = capfd.readouterr().out
    assert "[red]x[/]" in printed and "\x1b" not in printed and "\r" not in printed


def test_slow_work_keeps_writing_lines_when_redirected(monkeypatch):
    monkeypatch.setattr(log, "_LONGEST_SILENCE", -1)
    stream = io.StringIO()
    solve(periods(), tee=stream, method="averaging", max_iter=14)
    assert "Read 0 of 1,201 rows" in stream.getvalue() and "\n    13 " in stream.getvalue()


def test_a_stream_that_cannot_spell_a_name_gets_an_escape():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    solve(corner(["débit", "b", "c"]), tee=stream)
    assert b"d\\xe9bit" in stream.buffer.getvalue()


def test_a_logger_gets_the_lines(caplog):
    with caplog.at_level(logging.INFO, "solves"):
        solve(corner(), tee=logging.getLogger("solves"))
    assert "objective 10" in caplog.text


def test_without_tee_nothing_is_printed(capfd):
    solve(periods())
    assert capfd.readouterr() == ("", "")
