"""The processes that a solver starts: kept track of, listened to, and ended."""
