"""Checking a finished study by fresh random runs of its solver. ``docs/verification.md`` is the manual."""
