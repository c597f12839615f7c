"""Design for a target reliability: the problem, the searches that solve it, and what they find."""
