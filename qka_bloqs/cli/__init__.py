"""The `qka` command: arguments in, text out."""

from qka_bloqs.cli.commands import main

__all__ = ["main"]
