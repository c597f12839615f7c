"""What a result says when its method ran as its paper describes it."""

PAPERS_INTERVAL = (
    "The interval is the paper's: it trusts the paper's surrogate and stopping rule, and no run has checked "
    "it. The true probability can lie well outside it."
)
"""The warning of a result that has had none of Limen's checks."""
