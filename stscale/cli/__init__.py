"""The command line: it parses, calls the public functions, and prints."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from stscale.cli.arguments import parser
from stscale.errors import InputError, StscaleWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 when done, 2 for bad input, and 1 for anything else."""
    try:
        options = parser().parse_args(argv)
        # Tasks are the parallelism. BLAS threads would only spin, and must be refused before it loads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        from stscale.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("default", StscaleWarning)
            warnings.showwarning = _show_warning
            getattr(commands, options.command.replace("-", "_"))(options)
    except InputError as error:
        _say("error", error)
        return 2
    except OSError as error:
        _say("failed", error)
        return 1
    except KeyboardInterrupt:
        _say("stopped", "run the same command again to resume")
        return 1
    return 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    """One line, with no control character that a file's content could slip in."""
    text = "".join(character if character.isprintable() else " " for character in str(message))
    print(f"stscale: {kind}: {text}", file=sys.stderr)
