"""The unbiased correction of a surrogate's probability, by random runs of the solver."""
