import numpy as np


def record(count, step, seed):
    """A fixed ground motion of unit peak: sines of 0.5 to 6 Hz under an envelope."""
    t, k = np.arange(count) * step, np.arange(1, 41)
    phases = 2 * np.pi * ((k * k * 0.6180339887 + seed * 0.7548776662 * k) % 1)
    wave = np.sin(2 * np.pi * np.outer(t, 0.5 + 5.5 * (k / 40) ** 1.5) + phases).sum(axis=1)
    wave *= t * np.exp(-t / (0.25 * count * step))
    return wave / np.abs(wave).max()


GROUND = record(400, 0.02, 1)


def solve(period, strength, damping, hardening, peak):
    omega = 2 * np.pi / period
    u = v = plastic = drift = 0 * period
    for ground in GROUND:
        v = v - 0.02 * (
            peak * ground + 2 * damping * omega * v + hardening * omega**2 * u + (1 - hardening) * plastic
        )
        u, plastic = u + 0.02 * v, np.clip(plastic + omega**2 * 0.02 * v, -strength, strength)
        drift = np.maximum(drift, np.abs(u))
    return {"drift": drift}
