"""Reads a table as the command reads a file, so that the two give the same bits.

docs/files.md states the rules, and tests/test_command.py holds this to the command.
"""

from .assemble import read
from .encoding import NO_FEATURES

__all__ = ["NO_FEATURES", "read"]
