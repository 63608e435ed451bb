"""The ``bayespv`` command: thin wrappers over the library."""

from bayespv.cli.group import main

__all__ = ["main"]
