"""Write docs/options.md from the declarations in settings.py: python tools/write_options.py"""

from dataclasses import fields
from pathlib import Path

from pyomo_conagg.settings import Settings

PAGE = Path(__file__).parents[1] / "docs" / "options.md"

_TEMPLATE = """\
<!-- Generated: edit settings.py or the template, then run `python tools/write_options.py`. -->
# Options

An option may be a keyword of `solve`, an entry of `options={{...}}`, or an entry of
`solver.options`. A keyword wins over `options`, and both win over `solver.options`. What is given
to one call does not outlive it. `explain` and `compare` take the same options as keywords.

```python
import pyomo.environ as pyo
import pyomo_conagg

model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(0, 1))
model.objective = pyo.Objective(expr=model.x)

solver = pyo.SolverFactory("conagg")
solver.options["time_limit"] = 60  # for every call
solver.solve(model, rel_gap=1e-4, options={{"max_iter": 50}})  # for this one
```

An unknown option, or a value that an option does not take, raises `pyomo_conagg.OptionError`.
`None` gives an option its default. `solver.config` holds options too, on both interfaces.

## conagg's options

| Option | Default | Takes | Meaning |
| --- | --- | --- | --- |
{rows}

## Pyomo's keywords

| Keyword | Meaning |
| --- | --- |
| `tee` | `True`, a stream or a logger gets the log. A terminal also gets a progress bar. Without `tee`, nothing is printed. |
| `logfile` | A file that the log is written to. |
| `timelimit`, `mipgap` or `mip_rel_gap`, `mip_abs_gap` | The same as `time_limit`, `rel_gap` and `abs_gap`. HiGHS's names count in `subsolver_options` too. |
| `load_solutions` | `False` leaves the model's values alone, and keeps the solution in the results. |
| `suffixes` | Any of `"dual"`, `"rc"` and `"slack"`, for results that are not loaded. |
| `raise_exception_on_nonoptimal_result` | Raise where the status is not optimal. It is on by default in Pyomo's new interface only. |
| `local_as_optimal` | On the classic interface, a local optimum ends `optimal` and not `locallyOptimal`, for [tools that know only that word](libraries.md#pyomos-own-algorithms). |
| `report_timing` | Print the seconds of each phase. |
| `keepfiles`, `symbolic_solver_labels` and the other keywords about files | Accepted and ignored, because conagg writes no model file. |
"""  # noqa: E501


def page() -> str:
    rows = []
    for option in fields(Settings):
        default = "" if option.default is None else f"`{option.default!r}`"
        words = (option.metadata["domain"].words, option.metadata["description"])
        cells = (f"`{option.name}`", default, *words)
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return _TEMPLATE.format(rows="\n".join(rows))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
