import numpy as np


def solve(wind, heading, ice, legs, braces):
    usage = {}
    for i in range(24):
        facing = np.cos(heading - (i % 4 - 1.5) * 0.6)
        area = legs if i % 3 else braces
        usage[f"usage{i}"] = (
            wind * facing * (0.85 + 0.15 * ice) * (1 - 0.03 * (i // 4)) + 0.03 * (i // 4 + 3) * ice
        ) / area
    return usage
