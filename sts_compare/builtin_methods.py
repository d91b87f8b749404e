"""The released place of `METHODS`, which is defined in `sts_compare.methods.builtin`."""

from sts_compare.methods.builtin import METHODS, Entry

__all__ = ["METHODS", "Entry"]
