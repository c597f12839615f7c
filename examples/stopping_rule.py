"""A stopping rule of your own. Run it with ``python stopping_rule.py``."""

from scipy.special import ndtri

import limen


class BetaWithin:
    """Stops once the interval of the reliability index is narrower than ``width``."""

    def __init__(self, width=0.03):
        self.width = width
        self.reason = f"the surrogate leaves β known within {width}"

    def __call__(self, state):
        low, high = state.pf - state.surrogate_half_width, state.pf + state.surrogate_half_width
        return low > 0 and high < 1 and ndtri(high) - ndtri(low) < self.width


if __name__ == "__main__":
    limen.check_stopping_rule(BetaWithin)
    study = limen.load_study("front_axle", {"method.stop": BetaWithin(0.02)})
    print(limen.run(study, out="stopping-run"))
