"""Scoring 200,000 candidates against 200 samples of 6 variables, beside scikit-learn and OpenTURNS.

All three get the same Gaussian kernel, lengths, samples and number of threads. Run it on an idle machine.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import threadpoolctl

import limen
from limen.engine.core.arrays import Array
from limen.engine.learning.margin import Margin
from limen.engine.learning.monte_carlo_population import BLOCK_SIZE, MonteCarloPopulation, summarise_blocks
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging
from limen.engine.surrogates.scorer import ThreadScorer, available_cores, serial_libraries

CANDIDATES, SAMPLES, DIMENSION, LENGTH, NUGGET = 200_000, 200, 6, 4.0, 1e-10


@dataclass(frozen=True)
class GivenBlock:
    points: Array

    def draw(self) -> tuple[Array, Array, Array]:
        ones = np.ones(len(self.points))
        return self.points, ones, ones


def problem() -> tuple[Kriging, Margin]:
    x = 1.5 * np.random.default_rng(0).standard_normal((SAMPLES, DIMENSION))
    y = 3 - x.sum(axis=1) / 2 + 0.3 * np.sin(x[:, 0] * x[:, 1] / 2) - 0.05 * x[:, 2] ** 2
    fixed = Hyperparameters("gaussian", np.full(DIMENSION, LENGTH), np.ones(1), NUGGET)
    kriging = Kriging(x, y, fixed, "constant")
    variables = {f"x{i}": limen.Normal(mean=0, std=1) for i in range(DIMENSION)}
    return kriging, Margin.of(limen.Study(variables=variables, model=lambda **x: 0), {"g": kriging})


def rivals(kriging: Kriging, threads: int) -> dict[str, Callable[[Array], tuple[Array, Array]]]:
    import openturns as ot
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF

    # scikit-learn has no trend, so it is given the fitted constant.
    level = kriging.mean(np.full((1, DIMENSION), 1e3))[0]
    kernel = RBF([LENGTH] * DIMENSION)
    scikit = GaussianProcessRegressor(kernel, alpha=NUGGET, optimizer=None).fit(kriging.x, kriging.y - level)

    def by_scikit(u: Array) -> tuple[Array, Array]:
        mean, deviation = scikit.predict(u, return_std=True)
        return mean + level, deviation

    ot.TBB.SetThreadsNumber(threads)
    model = ot.SquaredExponential([LENGTH] * DIMENSION)
    model.setNuggetFactor(NUGGET)
    basis = ot.ConstantBasisFactory(DIMENSION).build()
    fitter = ot.GaussianProcessFitter(kriging.x, kriging.y[:, None], model, basis)
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    conditional = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def by_openturns(u: Array) -> tuple[Array, Array]:
        sample = ot.Sample(u)
        mean, variance = (
            conditional.getConditionalMean(sample),
            conditional.getConditionalMarginalVariance(sample),
        )
        return np.ravel(mean), np.sqrt(np.ravel(variance))

    return {"scikit-learn": by_scikit, "OpenTURNS": by_openturns}


def best_time(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        value = work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), value


def compare(threads: int) -> None:
    kriging, margin = problem()
    u = np.random.default_rng(1).standard_normal((CANDIDATES, DIMENSION))
    blocks, scorer = np.split(u, CANDIDATES // BLOCK_SIZE), ThreadScorer(threads)

    def next_point() -> Array:
        uncertain = summarise_blocks(margin, [GivenBlock(block) for block in blocks], scorer).uncertain
        return uncertain.points[np.argmin(np.abs(uncertain.scores))]

    with serial_libraries():
        predicting, _ = best_time(scorer.map, kriging.predict, blocks)
        choosing, chosen = best_time(next_point)
    others = rivals(kriging, threads)
    with threadpoolctl.threadpool_limits(threads):
        left, right = np.ones((CANDIDATES, SAMPLES)), np.ones((SAMPLES, SAMPLES))
        product, _ = best_time(np.matmul, left, right, np.empty_like(left))
        print(f"{threads} thread(s): mean and variance {predicting:.3f} s, next point {choosing:.3f} s")
        print(f"  mean and variance take {predicting / product:.2f} times the bare matrix product")
        for name, predict in others.items():
            seconds, (mean, deviation) = best_time(predict, u)
            same = np.array_equal(u[np.argmin(np.abs(mean) / deviation)], chosen)
            ratios = f"{seconds / predicting:.1f} and {seconds / choosing:.1f} times those"
            print(f"  {name}: {seconds:.3f} s, {ratios}; same point: {same}")


def memory() -> None:
    _, margin = problem()
    population = MonteCarloPopulation(DIMENSION, np.random.default_rng(0), ThreadScorer(), 10**7, 10**7)
    with serial_libraries():
        seconds, _ = time.perf_counter(), population.assess(margin)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Ten million candidates: {time.perf_counter() - seconds:.1f} s, {peak:.0f} MB at the peak")


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        memory()
    else:
        subprocess.run([sys.executable, "-m", "benchmarks.scoring", "memory"], check=True)
        for count in sorted({1, available_cores()}):
            compare(count)
