"""Everything that the manual tells a reader to type must work."""

import re
import runpy
import shlex
import sys
import textwrap

import pytest

from pyomo_conagg.command.arguments import parse
from tests.command.installed import ROOT, install, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def blocks(page, languages):
    """The number of lines above each fenced block, and its code."""
    text = page.read_text(encoding="utf-8")
    for match in re.finditer(rf"^( *)```(?:{languages})\n(.*?)^\1```", text, re.M | re.S):
        yield text.count("\n", 0, match.start(2)), textwrap.dedent(match[2])


def commands(page):
    """The words of each shell line that runs conagg."""
    for _, code in blocks(page, "sh|bash|shell|console"):
        for line in code.replace("\\\n", " ").splitlines():
            line = re.sub(r"^(\$ )?(\.venv/bin/)?", "", line)
            if line.startswith(("conagg ", "pyomo solve ")):
                yield shlex.split(re.split(r" [|>] ", line)[0], comments=True)


@pytest.fixture
def succeed(tmp_path):
    """Runs a program in a scratch folder from which the examples can be reached."""
    environment = install(tmp_path / "installed")
    environment["PYTHONWARNINGS"] = "error::RuntimeWarning"
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def succeed(*words):
        done = run(words, tmp_path, environment)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return succeed


# The optima are those of full solves, or of the papers. The plain loop ends within a tenth of its.
PRINTED = {
    "cvar.py": "Mean gain 0.6710%. Each further point of CVaR would add 0.1221%.",
    "davidson_tables.py": "The optimum is 638565.",
    "fukushima_example.py": "1.000   2.002  -1.001  44.00",
    "lazy_rows.py": "objective        29.98609",
    "message_routing.py": "Delay 65.1046",
    "plain_loop.py": " 100     5.4",
    "quickstart.py": "Same answer.",
    "two_stage.py": "Stock: 42.1, 48.8, 51.8\nExpected cost 644.33.",
    "unlike_scenarios.py": "Sizes: 63.3, 61.8, 62.8, 58.4, 60.2\nExpected cost 1362.75.",
}


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
def test_example_prints_its_answer(script, succeed):
    assert PRINTED[script.name] in succeed(sys.executable, script)


@pytest.mark.parametrize(
    "page",  # test_libraries.py runs the one whose blocks need other libraries
    [page for page in PAGES if any(blocks(page, "python")) and page.name != "libraries.md"],
    ids=lambda path: path.name,
)
def test_python_blocks_run(page, succeed, tmp_path):
    """A page's blocks make one script, whose line numbers are those of the page."""
    script = ""
    for above, code in blocks(page, "python"):
        script += "\n" * (above - script.count("\n")) + code
    path = tmp_path / f"{page.name}.py"
    path.write_text(script, encoding="utf-8")
    succeed(sys.executable, path)


@pytest.mark.parametrize(
    "words", [words for page in PAGES for words in commands(page)], ids=" ".join
)
def test_shell_line_runs(words, succeed):
    """A line about the reader's own file cannot be run, but its flags must exist."""
    if any(word.startswith(("examples/", "--version", "--help")) for word in words):
        assert succeed(*words).strip()
    elif words[0] == "conagg":
        assert parse(words[1:]).command == words[1]
    else:
        assert "--solver=conagg" in words


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [each for each in targets if not (page.parent / each).exists()] == []


def test_options_page_is_current():
    writer = runpy.run_path(str(ROOT / "tools" / "write_options.py"))
    stored = writer["PAGE"].read_text(encoding="utf-8")
    assert stored == writer["page"](), "Run: python tools/write_options.py"
