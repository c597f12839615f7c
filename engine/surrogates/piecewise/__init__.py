"""An output that is the least, or the greatest, of several smooth ones that the solver does not return."""
