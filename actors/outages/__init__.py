"""Telling an outage of a solver from a crash at a point, and waiting it out. See ``docs/outages.md``."""
