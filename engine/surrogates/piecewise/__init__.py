"""The piecewise model: an output that is the least, or the greatest, of several hidden smooth branches."""
