"""The `qka` command: arguments in, text out."""

import gc
import sys

__all__ = ["main"]


def main() -> None:
    try:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")
        # Importing Qualtran makes a million objects that all live on, and looking for cycles in them takes a second.
        gc.set_threshold(1_000_000)
        from qka_bloqs.cli.commands import app

        app(prog_name="qka")
    except (KeyboardInterrupt, Exception) as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):  # an import can wrap Ctrl-C in another error
            cause = cause.__cause__ or cause.__context__
        if cause:
            sys.exit(130)
        raise
    finally:
        gc.freeze()
