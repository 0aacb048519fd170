"""Kept until its importers use mesocrowd.threads."""

from mesocrowd.threads import one_thread

__all__ = ["one_thread"]
