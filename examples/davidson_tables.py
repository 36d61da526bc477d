"""Davidson's tables for the TR48 transportation problem, with conagg's figures beside his.

His harmonic steps are labelled 1/k and 5/k. Here they are 1/(k+1) and 5/(k+1), so that the start
keeps a share of the average. The averaging method cuts a step above 1 down to 1.
"""

import math
import sys

import pyomo.environ as pyo

import pyomo_conagg  # noqa: F401
from workloads import tr48
from workloads.readers import DATA


def harmonic(factor):
    return lambda k: factor / (k + 1)


def logarithmic(switch):
    return lambda k: 1 / math.log(k + 1) if k <= switch else 1 / (k - switch + 1)


# For each run, the paper's residual and objective at some iterations.
RUNS = {
    "Table 1, regularized, 1/k": (
        harmonic(1),
        {50: (8.02, 5.47e5), 100: (5.2, 5.54e5), 500: (0.79, 5.67e5), 1000: (0.53, 5.73e5)},
    ),
    "Table 1, averaging, 1/k": (
        harmonic(1),
        {50: (1.01e4, 2.24e6), 100: (6450, 1.81e6), 500: (2130, 1.14e6), 1000: (1340, 9.82e5)},
    ),
    "Table 1, regularized, 5/k": (
        harmonic(5),
        {50: (51.2, 1.10e6), 100: (24.6, 6.11e5), 500: (5.14, 6.13e5), 1000: (2.49, 6.15e5)},
    ),
    "Table 1, averaging, 5/k": (
        harmonic(5),
        {50: (1.07e4, 2.87e6), 100: (1.07e4, 2.29e6), 500: (3180, 1.32e6), 1000: (1960, 1.10e6)},
    ),
    "Table 2, regularized, T = 100": (
        logarithmic(100),
        {50: (126, 6.24e5), 500: (1.16, 6.16e5), 1000: (0.51, 6.17e5)},
    ),
    "Table 2, regularized, T = 200": (
        logarithmic(200),
        {50: (126, 6.24e5), 500: (1.59, 6.27e5), 1000: (0.69, 6.28e5)},
    ),
    "Table 2, regularized, T = 300": (
        logarithmic(300),
        {50: (126, 6.24e5), 500: (3.01, 6.31e5), 1000: (0.75, 6.31e5)},
    ),
    "Table 2, regularized, T = 500": (
        logarithmic(500),
        {50: (126, 6.24e5), 500: (833, 7.80e5), 1000: (0.96, 6.35e5)},
    ),
}
START = {0: (9.78e4, 7.27e6)}

if not (DATA / "tr48.json").exists():
    print("This example needs tr48.json in the folder that CONAGG_DATA names.")
    sys.exit()

model = tr48()
print("The optimum is 638565.")
for title, (step, paper) in RUNS.items():
    method = title.split(", ")[1]
    history = pyo.SolverFactory("conagg").solve(model, method=method, step=step).report.history
    print(f"\n{title}\n{'k':>6}{'residual':>11}{'paper':>11}{'objective':>11}{'paper':>11}")
    for k, (residual, objective) in (START | paper).items():
        ours = history[k]
        print(f"{k:6}{ours.residual:11.3g}{residual:11.3g}{ours.objective:11.3g}{objective:11.3g}")
