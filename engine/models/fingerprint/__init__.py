"""A solver's fingerprint, by which a run folder notices that the solver has changed.

``sources`` reads a model file without running it. ``values`` walks a function in memory, which may have no
source: ``bytecode`` reads its code, and ``state`` finds what it writes to. ``parts`` joins the digests.

Run folders store fingerprints, so any change in the text that is hashed makes them refuse their own solver.
"""
