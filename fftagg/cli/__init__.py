"""The `fftagg` command: a thin layer over the library."""

from fftagg.cli.run import main

__all__ = ["main"]
