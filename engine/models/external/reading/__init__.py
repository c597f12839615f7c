"""Reading what an external solver wrote: its outputs, and whether the run is good."""
