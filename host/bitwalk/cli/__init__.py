"""The `bitwalk` command. Each subcommand is the function `command` of its own module."""

from bitwalk.cli.app import main

__all__ = ["main"]
