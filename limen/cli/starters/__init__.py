"""The files that ``limen init`` writes."""
