"""The entry point. Standard output gets the result alone, and everything else is standard error."""

import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from ..errors import ModelError, OptionError
from ..reporting.export import document, json_text
from ..reporting.tables import printable
from ..version import __version__
from .arguments import parse
from .codes import Exit

_FORGOTTEN_IMPORT = (
    'To use SolverFactory("conagg"), add "import pyomo_conagg" to your script. '
    "Without it Pyomo takes the conagg command for an AMPL solver, which it is not."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    # Pyomo runs a solver that it does not know with these flags. It shows only what -AMPL says,
    # and gets that far only if -v has given a version.
    if words == ["-v"]:
        _emit(f"conagg {__version__}\n{_FORGOTTEN_IMPORT}\n")
        return Exit.DONE
    if "-AMPL" in words:
        return _fail(_FORGOTTEN_IMPORT, Exit.BAD_INPUT, words)
    try:
        arguments = parse(words)
        from .actions import act  # --help need not wait for the numerical libraries

        with _output_diverted():
            result, code = act(arguments)
    except (ModelError, OptionError) as error:
        return _fail(str(error), Exit.BAD_INPUT, words)
    except KeyboardInterrupt:
        return _fail("Interrupted.", Exit.INTERRUPTED, words)
    except Exception as error:
        traceback.print_exc()
        return _fail(f"Internal error: {error!r}", Exit.INTERNAL_ERROR, words)
    if not arguments.quiet and not arguments.json and arguments.command != "explain":
        print(file=sys.stderr, flush=True)  # sets the log off from the tables
    _emit(json_text(result.to_dict()) if arguments.json else f"{result}\n")
    return code


def _fail(message: str, code: Exit, words: list[str]) -> Exit:
    print(f"conagg: {printable(message)}", file=sys.stderr)
    if "--json" in words:
        status = "interrupted" if code is Exit.INTERRUPTED else "error"
        facts = {"status": status, "objective": None, "message": message}
        _emit(json_text(document("error", facts)))
    return code


def _emit(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _output_diverted() -> Iterator[None]:
    """What a model's file, Pyomo or a native library prints goes to standard error."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)
