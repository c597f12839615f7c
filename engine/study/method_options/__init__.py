"""The keys of ``[method]``, for each method. They are checked here, with no method imported."""
