"""The file that `--solution` writes. Its extension chooses the form."""

from pathlib import Path

from ..reporting.export import FORMAT_VERSION, csv_text, document, json_text, stored
from ..reporting.report import Report
from ..reporting.tables import printable


def write_solution(path: Path, report: Report, values: list[tuple[str, float]]) -> None:
    """JSON, CSV, or else the lines of 'name value' that other solvers read as a .sol file."""
    facts = {name: getattr(report, name) for name in ("status", "objective", "max_violation")}
    if path.suffix.lower() == ".json":
        text = json_text(document("solution", {**facts, "variables": dict(values)}))
    elif path.suffix.lower() == ".csv":
        text = csv_text(("name", "value"), values)
    else:
        lines = [f"# conagg.solution {FORMAT_VERSION}"]
        lines += [f"# {name} {value}" for name, value in facts.items()]
        lines += [f"{printable(name)} {value!r}" for name, value in values]
        text = "\n".join(lines) + "\n"
    stored(text, path)
