"""Monte Carlo on a vectorized Python model, beside NumPy alone. Run ``python -m benchmarks.vectorized``."""

import tempfile
import time

import numpy as np

import limen

RUNS = 1_000_000
BLOCK = 100_000
NAMES = "abcd"


def cheap(a, b, c, d):
    return 12 - a * b - np.exp(c / 2) - d**2


def oscillator(a, b, c, d):
    """The peak of 100 steps of a damped oscillator."""
    x, v, peak = 0 * a, 0 * a, 0 * a
    for step in range(100):
        v = v + 0.05 * ((1 + 0.2 * a) * np.cos(0.05 * step + b) - (1 + 0.1 * c) * x - 0.1 * v)
        x = x + 0.05 * v
        peak = np.maximum(peak, np.abs(x))
    return 3.5 + 0.1 * d - peak


def bare(model) -> float:
    start, rng = time.process_time(), np.random.default_rng(0)
    for _ in range(RUNS // BLOCK):
        np.count_nonzero(model(*rng.standard_normal((len(NAMES), BLOCK))) <= 0)
    return time.process_time() - start


def by_limen(model, vectorized: bool, runs: int = RUNS) -> float:
    """Processor seconds for ``RUNS``, with storage, checks and the report."""
    study = limen.Study(
        variables=dict.fromkeys(NAMES, limen.Normal(mean=0, std=1)),
        fidelities=[limen.Fidelity(name="model", model=model, vectorized=vectorized)],
        method={"name": "monte-carlo", "max_calls": runs, "tolerance": 1e-4},
    )
    with tempfile.TemporaryDirectory() as out:
        start = time.process_time()
        limen.run(study, out=out, seed=0, workers=0)
        return (time.process_time() - start) * RUNS / runs


def main() -> None:
    by_limen(cheap, True, 1000)  # The imports are not timed.
    print("| model | NumPy, s | vectorized, s | ratio | a point at a time, s |\n" + "|---" * 5 + "|")
    for model, few in ((cheap, RUNS // 10), (oscillator, RUNS // 100)):
        loop, batch, single = bare(model), by_limen(model, True), by_limen(model, False, few)
        print(f"| {model.__name__} | {loop:.2f} | {batch:.2f} | {batch / loop:.1f} | {single:.0f} |")


if __name__ == "__main__":
    main()
