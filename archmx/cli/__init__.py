"""The `archmx` command: a thin layer on the library, with one line per warning or error."""

import io
import re
import sys
from collections.abc import Sequence

from archmx.cli.commands import app
from archmx.errors import DownloadError, InputError
from archmx.wording import handled, once

__all__ = ["app", "main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: 1 for an error, 2 for wrong usage."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    with handled(lambda notice: _say("Warning", notice.message)), once():
        try:
            return app(arguments or ["--help"], prog_name="archmx", standalone_mode=False) or 0
        except (InputError, DownloadError) as error:
            _say("Error", error)
        except OSError as error:
            _say("Error", f"{error.filename}: {error.strerror}." if error.filename else error)
        except MemoryError:
            _say("Error", "Out of memory. Use fewer rows or covariates.")
        except Exception as error:
            # The class of usage errors is click's or typer's own, depending on the version.
            if not hasattr(error, "format_message"):
                raise
            _say("Error", f"{error.format_message().rstrip('.')}. See archmx --help.")
            return 2
    return 1


def _say(kind: str, message: object) -> None:
    """On one line, but for indented lines of code, and with the library's arguments as flags."""
    text = re.sub(r"[\r\n](?! {4})", " ", str(message))
    print(f"{kind}:", re.sub("`(column|series|sheet|delay)`", r"--\1", text), file=sys.stderr)
