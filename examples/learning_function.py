"""A learning function of your own. Run it with ``python learning_function.py``."""

from scipy.special import ndtr

import limen


def misclassified_probability(candidates):
    """The probability that each candidate stands for, times the chance that its sign is wrong."""
    return candidates.weights * ndtr(-abs(candidates.z))


if __name__ == "__main__":
    limen.check_learning_function(misclassified_probability)
    changes = {"method.learning": misclassified_probability}
    print(limen.run(limen.load_study("front_axle", changes), out="learning-run"))
