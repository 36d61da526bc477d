"""Runs programs as they would run once the project is installed, whether it is or not."""

import configparser
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def install(folder):
    """Make the entry points of setup.cfg real in a folder, and return an environment for them."""
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    points = setup["options.entry_points"]

    record = folder / "pyomo_conagg-0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: pyomo-conagg\nVersion: 0\n")
    (record / "entry_points.txt").write_text(f"[pyomo.command]{points['pyomo.command']}\n")

    name, target = map(str.strip, points["console_scripts"].split("="))
    module, function = target.split(":")
    script = f"import sys\nfrom {module} import {function}\nsys.exit({function}())\n"
    (folder / name).write_text(f"#!{sys.executable}\n{script}")
    (folder / name).chmod(0o755)

    programs = [folder, Path(sys.executable).parent, os.environ["PATH"]]
    return os.environ | {
        "PATH": os.pathsep.join(map(str, programs)),
        "PYTHONPATH": os.pathsep.join(map(str, [folder, ROOT])),
        "MPLBACKEND": "Agg",
    }


def run(words, folder, environment):
    return subprocess.run(
        list(map(str, words)),
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
