"""One module for each ``method.name``, whose ``build`` makes that method."""
