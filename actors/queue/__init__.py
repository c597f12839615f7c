"""Running tasks as the jobs of a batch scheduler. ``docs/slurm.md`` is the manual."""
