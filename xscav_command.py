"""Starts the `xscav` command. It stands outside the package so that Ctrl-C is quiet while that is imported, too."""

import sys


def main() -> None:
    try:
        from xscav.cli import main as command

        command()
    except KeyboardInterrupt:
        sys.exit("Aborted!")
