"""Draws docs/images/methods.png. It needs CONAGG_DATA, and examples/ on the PYTHONPATH."""

from pathlib import Path

import pyomo.environ as pyo
from matplotlib.figure import Figure

from pyomo_conagg.settings import METHODS
from workloads import tr48

OPTIMUM = 638565
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "methods.png"
# On a linear model these three methods make the same moves.
STYLES = {
    "averaging": {"linewidth": 5},
    "linearized": {"linestyle": "--"},
    "radial": {"linestyle": ":"},
}

figure = Figure(figsize=(11, 3.9), layout="constrained")
titles = ("residual", "objective, relative error", "bound, relative error")
panels = figure.subplots(1, 3)
for method in METHODS[1:]:
    history = pyo.SolverFactory("conagg").solve(tr48(), method=method).report.history[1:]
    curves = (
        [record.residual for record in history],
        [abs(record.objective / OPTIMUM - 1) for record in history],
        [record.bound / OPTIMUM - 1 for record in history],
    )
    for panel, title, curve in zip(panels, titles, curves, strict=True):
        panel.loglog(range(1, len(curve) + 1), curve, label=method, **STYLES.get(method, {}))
        panel.set(title=title, xlabel="iteration")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
figure.savefig(PICTURE, dpi=80)
