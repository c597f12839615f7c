"""``run``, ``sweep``, ``optimize``, ``ask`` and their kin, and the results that they return."""
