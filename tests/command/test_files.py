"""Files as people save them, and files that must be refused."""

import gzip
import unicodedata
from pathlib import Path

import pytest

KINDS = {".py": "#", ".dat": "#", ".mps": "*", ".lp": "\\"}
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: (text + "\x1a").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "gzipped utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}
BROKEN = {
    "empty": lambda content: b"",
    "blank": lambda content: b"\xef\xbb\xbf \r\n",
    "first line": lambda content: content[: content.index(b"\n")],
    "truncated": lambda content: content[:-12],
    "truncated gzip": lambda content: gzip.compress(content)[:-20],
    "damaged gzip": lambda content: gzip.compress(content)[:10] + b"\xff" * 50,
    "picture": lambda content: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "zip": lambda content: b"PK\x03\x04" + content,
    "prose": lambda content: b"Dear all,\nthe model is attached; the end\n",
}


def words_for(name, kind):
    return {".py": (name, "blend.dat"), ".dat": ("blend.py", name)}.get(kind, (name,))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", SAVED)
def test_a_file_gives_the_same_answer_however_it_was_saved(conagg, kind, form):
    text = f"{KINDS[kind]} Mélange\n" + Path(f"blend{kind}").read_text()
    name = unicodedata.normalize("NFD", f"mon modèle.v2{kind.upper()}")
    name += ".GZ" if "gzip" in form else ""
    Path(name).write_bytes(SAVED[form](text))
    outcome = conagg("solve", *words_for(name, kind), "--json")
    assert (outcome.code, outcome.json["objective"]) == (0, pytest.approx(12))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
@pytest.mark.parametrize("kind", [".dat", ".mps", ".lp"])
def test_accents_in_names_survive(conagg, kind, encoding):
    name = "'protéine'" if kind == ".dat" else "protéine"
    text = Path(f"blend{kind}").read_text().replace("protein", name)
    Path(f"accent{kind}").write_text(text, encoding=encoding)
    rows = conagg("solve", *words_for(f"accent{kind}", kind), "--json").json["tight_rows"]
    assert "protéine" in rows[0]["name"]


def test_python_may_declare_its_encoding(conagg):
    text = "# coding: koi8-r\n" + Path("blend.py").read_text().replace("enough", "норма")
    Path("declared.py").write_text(text, encoding="koi8-r")
    assert "норма" in conagg("explain", "declared.py", "blend.dat").out


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_file_gets_one_line_that_names_it(conagg, kind, fault):
    Path(f"broken{kind}").write_bytes(BROKEN[fault](Path(f"blend{kind}").read_bytes()))
    conagg("solve", *words_for(f"broken{kind}", kind)).assert_refused(f"broken{kind}: ")


@pytest.mark.parametrize("kind", KINDS)
def test_a_missing_file_and_a_folder_are_refused(conagg, kind):
    conagg("solve", *words_for(f"gone{kind}", kind)).assert_refused(f"gone{kind}", "No such file")
    Path(f"folder{kind}").mkdir()
    conagg("solve", *words_for(f"folder{kind}", kind)).assert_refused(f"folder{kind}")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("content", KINDS)
def test_a_file_of_another_kind_is_refused(conagg, kind, content):
    Path(f"other{kind}").write_bytes(Path(f"blend{content}").read_bytes())
    outcome = conagg("solve", *words_for(f"other{kind}", kind))
    if kind == content:
        assert outcome.code == 0
    else:
        outcome.assert_refused(f"other{kind}")


@pytest.mark.parametrize("kind", [".dat", ".mps", ".lp"])
def test_a_file_that_is_cut_at_any_line_is_refused(conagg, kind):
    lines = Path(f"blend{kind}").read_text().splitlines(keepends=True)
    for count in range(len(lines)):
        Path(f"cut{kind}").write_text("".join(lines[:count]))
        conagg("solve", *words_for(f"cut{kind}", kind)).assert_refused(f"cut{kind}")


def test_a_gzip_past_the_limit_is_refused_even_in_many_small_members(conagg):
    padding = gzip.compress(b"* padding\n" * 100_000)
    Path("big.mps.gz").write_bytes(3 * padding + gzip.compress(Path("blend.mps").read_bytes()))
    conagg("solve", "big.mps.gz", "--max-unpacked", "2").assert_refused("big.mps.gz", "2 MB")
    assert conagg("solve", "big.mps.gz", "--max-unpacked", "4").code == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["blend.py"], "name its .dat file"),
        (["blend.dat"], "is a data file"),
        (["blend.lp", "blend.dat"], "would be ignored"),
        (["blend.py", "blend.lp"], "not a data file"),
    ],
)
def test_files_that_do_not_go_together_are_refused(conagg, words, cause):
    conagg("solve", *words).assert_refused(cause)


def test_an_included_data_file_is_decoded_too(conagg):
    Path("inner.dat").write_text(Path("blend.dat").read_text(), encoding="utf-16")
    Path("outer.dat").write_text("include inner.dat;")
    assert conagg("solve", "blend.py", "outer.dat", "--json").json["objective"] == pytest.approx(12)


def test_a_stray_character_in_data_is_located(conagg):
    Path("bare.dat").write_text(Path("blend.dat").read_text().replace("maize", "maïs"), "utf-8")
    conagg("solve", "blend.py", "bare.dat").assert_refused("bare.dat: line 2", "'ï'", "quote")


def test_a_gzip_that_states_a_size_past_the_limit_is_not_unpacked_to_the_limit(conagg):
    """The damage in its second half would be reported if the unpacking got that far."""
    packed = bytearray(gzip.compress(b"* padding\n" * 4_000_000))
    packed[len(packed) * 6 // 10 : -8] = b"\xff" * (len(packed) * 4 // 10)
    Path("big.mps.gz").write_bytes(packed)
    conagg("solve", "big.mps.gz", "--max-unpacked", "30").assert_refused("30 MB")
    conagg("solve", "big.mps.gz", "--max-unpacked", "50").assert_refused("damaged")
