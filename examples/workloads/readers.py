"""Readers for public instances, which are in the folder that CONAGG_DATA names."""

import os
import re
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("CONAGG_DATA", "data"))


def matpower_tables(path: Path) -> dict[str, np.ndarray]:
    """Return the numeric tables of a MATPOWER case, by name: bus, gen, gencost, branch."""
    text = re.sub(r"%.*", "", path.read_text())
    return {
        name: np.array([row.split() for row in body.split(";") if row.strip()], dtype=float)
        for name, body in re.findall(r"mpc\.(bus|gen|gencost|branch) = \[(.*?)\]", text, re.S)
    }


def tntp_network(name: str, folder: Path) -> tuple[np.ndarray, int, dict[int, dict[int, float]]]:
    """Return the link table, the first node that traffic may pass through, and trips[from][to]."""
    header, body = (folder / f"{name}_net.tntp").read_text().split("<END OF METADATA>")
    first_thru_node = int(header.split("<FIRST THRU NODE>")[1].split()[0])
    lines = [line.strip(" \t;") for line in body.splitlines()]
    links = np.array([s.split()[:10] for s in lines if s and s[0] != "~"], dtype=float)

    trips = {}
    for section in (folder / f"{name}_trips.tntp").read_text().split("Origin")[1:]:
        origin = int(section.split()[0])
        pairs = re.findall(r"(\d+)\s*:\s*([\d.eE+-]+)", section)
        wanted = {int(d): float(v) for d, v in pairs if float(v) > 0 and int(d) != origin}
        if wanted:
            trips[origin] = wanted
    return links, first_thru_node, trips
