"""Extreme values of a dated series: block maxima, their GEV distribution, and return levels."""
