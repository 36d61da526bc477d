"""Random files. `CONAGG_FUZZ=100 pytest tests/command/test_fuzz.py` tries 100 times as many."""

import os
import random
import re
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import sparse

from pyomo_conagg.command.matrix_file import read_matrix, read_program
from pyomo_conagg.command.text import FileError
from tests.command import spellings
from tests.support.checks import needs_data

SEEDS = range(100 * int(os.environ.get("CONAGG_FUZZ", 1)))
NAMES = {"free": spellings.MPS_NAMES, "fixed": spellings.FIXED_NAMES, "lp": spellings.PLAIN}
STRAYS = [*"$*\\:<=+-[]^/'é\t\n ", "nan", "inf", "1e999", "1e30", "RHS", "ENDATA", "End", "free"]


def drawn_file(rng, form, folder, names=None):
    drawn = spellings.draw(rng, names or NAMES[form])
    if form == "lp":
        return drawn, spellings.as_lp(rng, drawn), folder / "drawn.lp"
    return drawn, spellings.as_mps(rng, drawn, form == "fixed"), folder / "drawn.mps"


def assert_is(program, drawn):
    order = [program.column_names.index(name) for name in drawn.columns]
    assert len(order) == len(program.column_names)
    assert (program.is_maximised, program.offset) == (drawn.is_maximised, drawn.offset)
    assert program.cost[order].tolist() == drawn.cost.tolist()
    assert list(zip(program.lower[order], program.upper[order], strict=True)) == drawn.bounds
    assert program.is_integer[order].tolist() == drawn.is_integer
    half = program.triangle.toarray()
    assert ((half + np.tril(half, -1).T)[np.ix_(order, order)] == drawn.hessian).all()
    assert set(program.row_names) == set(drawn.rows)
    for name, row, limits in zip(drawn.rows, drawn.matrix, drawn.limits, strict=True):
        halves = [at for at, each in enumerate(program.row_names) if each == name]
        assert (program.matrix[halves].toarray()[:, order] == row).all()
        assert (program.row_lower[halves].max(), program.row_upper[halves].min()) == limits


@pytest.mark.parametrize("form", NAMES)
def test_every_spelling_gives_the_program_that_was_drawn(form, tmp_path):
    for seed in SEEDS:
        drawn, text, path = drawn_file(random.Random(seed), form, tmp_path)
        path.write_text(text, encoding="utf-8")
        assert_is(read_program(path, 1), drawn)


@pytest.mark.parametrize("form", NAMES)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(form, tmp_path):
    refused = 0
    for seed in SEEDS:
        rng = random.Random(seed)
        _, text, path = drawn_file(rng, form, tmp_path)
        pieces = rng.choice([list(text), re.split(r"(\s+)", text), text.splitlines(keepends=True)])
        for _ in range(rng.randint(1, 3)):
            at, stray = rng.randrange(len(pieces)), rng.choice(STRAYS + pieces)
            pieces[at] = rng.choice(["", stray, stray + pieces[at]])
        path.write_text("".join(pieces), encoding="utf-8")
        try:
            read_matrix(path, 1)
        except FileError:
            refused += 1
    assert len(SEEDS) / 3 < refused < len(SEEDS)


@pytest.mark.parametrize("form", NAMES)
def test_a_mistyped_number_or_heading_never_passes_in_silence(form, tmp_path):
    for seed in SEEDS:
        rng = random.Random(seed)
        drawn, text, path = drawn_file(rng, form, tmp_path, spellings.PLAIN)
        words = r"(?<=\s)[+-]?\d+\.\d+(?=\s)|^[A-Za-z]{4,}(?=\s)"
        word = rng.choice(list(re.finditer(words, text, re.MULTILINE)))
        typos = [word[0].replace(".", mark) for mark in (",", "..", "_", ". .")]
        typos += ["\N{MINUS SIGN}" + word[0][1:], word[0][:2] + "?" + word[0][3:]]
        path.write_text(text[: word.start()] + rng.choice(typos) + text[word.end() :], "utf-8")
        try:
            program = read_program(path, 1)
        except FileError:
            continue
        if not any("misspelt" in warning for warning in program.warnings):
            assert_is(program, drawn)


@needs_data
@pytest.mark.parametrize(
    "name", ["netlib/boeing1.mps", "netlib/e226.mps", "qp/qforplan.qps", "qp/hs268.qps"]
)
def test_public_files_give_the_arrays_that_highs_reads(name, tmp_path):
    path = Path(os.environ["CONAGG_DATA"], f"{name}.gz")
    (tmp_path / "copy.mps.gz").write_bytes(path.read_bytes())
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "copy.mps.gz"))
    program, model = read_program(path, 100), highs.getModel()
    lp = model.lp_
    for ours, theirs in ((program.matrix, lp.a_matrix_), (program.triangle, model.hessian_)):
        if ours.nnz or len(theirs.value_):
            entries = (theirs.value_, theirs.index_, theirs.start_)
            assert abs(ours - sparse.csc_array(entries, shape=ours.shape)).max() <= 1e-9
    assert (program.cost.tolist(), program.offset) == (list(lp.col_cost_), lp.offset_)
    assert (program.lower.tolist(), program.upper.tolist()) == (lp.col_lower_, lp.col_upper_)
    assert program.row_lower.tolist() == lp.row_lower_
    assert program.row_upper.tolist() == lp.row_upper_
