"""Draw docs/images/overview.png from a real solve: python tools/draw_readme_picture.py"""

import io
import sys
from pathlib import Path

import pyomo.environ as pyo
from matplotlib.figure import Figure
from PIL import Image

import pyomo_conagg

ROOT = Path(__file__).parents[1]
BLUE, GREY = "#0072B2", "#999999"


def main() -> None:
    sys.path.insert(0, str(ROOT / "examples"))
    from workloads import potentials

    model = potentials()
    comparison = pyomo_conagg.compare(model)
    assert comparison.agrees, comparison.verdict
    report = pyo.SolverFactory("conagg").solve(model).report

    figure = Figure(figsize=(8.4, 2.9), layout="constrained")
    figure.suptitle(f"The same optimum of a linear program with {report.rows:,} rows")
    size, time = figure.subplots(1, 2, width_ratios=(5, 4))

    steps, rows = zip(*((each.iteration, each.rows) for each in report.history), strict=True)
    size.bar(steps, rows, color=BLUE)
    size.axhline(report.rows, color=GREY, linewidth=2)
    size.text(0, 0.96 * report.rows, "the full model", va="top")
    size.text(0, report.peak_rows + 0.04 * report.rows, f"conagg: at most {report.peak_rows:,}")
    size.set(xlabel="iteration", ylabel="rows given to HiGHS")
    size.xaxis.get_major_locator().set_params(integer=True)
    size.yaxis.set_major_formatter("{x:,.0f}")

    seconds = [comparison.full.seconds, comparison.runs[0].seconds]
    bars = time.barh(["HiGHS on the\nfull model", "conagg"], seconds, 0.6, color=[GREY, BLUE])
    time.bar_label(bars, fmt="{:.1f} s", padding=3)
    time.set_xlabel("seconds, from Pyomo model to values")
    time.margins(x=0.2)
    time.invert_yaxis()
    for axes in (size, time):
        axes.spines[["top", "right"]].set_visible(False)

    picture = io.BytesIO()
    figure.savefig(picture, dpi=110)
    small = Image.open(picture).convert("RGB").quantize(64)
    small.save(ROOT / "docs" / "images" / "overview.png", optimize=True)


if __name__ == "__main__":
    main()
