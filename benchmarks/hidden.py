"""Random systems whose failure modes hide in one ``min``: how often is the default confidently wrong?

python -m benchmarks.hidden --count 60      each system is new, and is run once, with its number as the seed
python -m benchmarks.hidden --directions    the share of random half-spaces that a plain study's runs enter
"""

import argparse

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

import limen
from benchmarks.reliability import Problem, figures, load, outcome, save
from limen.engine.core.arrays import Array
from limen.engine.study.overrides import parse_settings

DIMENSIONS = (3, 4, 5, 6, 8, 10)


class System:
    """Two to four curved modes, each of two or more variables, whose slopes differ by up to thirty times."""

    def __init__(self, number: int) -> None:
        rng = np.random.default_rng([7, number])
        self.dimension, modes = DIMENSIONS[number % len(DIMENSIONS)], int(rng.integers(2, 5))
        shape = (modes, self.dimension)
        used = np.argsort(rng.random(shape)) < rng.integers(2, self.dimension + 1, (modes, 1))
        self.normals, self.across = (_unit(rng.standard_normal(shape) * used) for _ in range(2))
        self.distances = rng.uniform(2.8, 4.0) + rng.uniform(0, 0.3, modes)
        self.bends, self.slopes = rng.uniform(-0.04, 0.04, modes), 30 ** rng.random(modes)

    def margin(self, u: Array) -> Array:
        bent = self.distances - u @ self.normals.T + self.bends * (u @ self.across.T) ** 2
        return np.min(self.slopes * bent, axis=-1)

    def probability(self) -> float:
        """By importance sampling about every mode, to 0.4%."""
        rng, centres = np.random.default_rng(0), self.distances[:, None] * self.normals
        u = centres[rng.integers(len(centres), size=10**6)] + rng.standard_normal((10**6, self.dimension))
        ratio = logsumexp(u @ centres.T - self.distances**2 / 2, axis=1) - np.log(len(centres))
        return float(np.mean((self.margin(u) <= 0) * np.exp(-ratio)))

    def study(self, method: dict[str, object]) -> limen.Study:
        names = [f"x{i}" for i in range(self.dimension)]
        return limen.Study(
            variables=dict.fromkeys(names, limen.Normal(mean=0, std=1)),
            model=lambda **x: float(self.margin(np.array([x[name] for name in names]))),
            method=method,
        )


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def directions(seeds: int = 5) -> None:
    """A plane at β = 3 is learnt. The half-spaces lie apart from it, and hold a third of its probability."""
    print("| variables | calls | entered | thorough: calls | entered |\n" + "| --- " * 5 + "|")
    for dimension in (3, 6, 10, 20, 40):
        rng, cells = np.random.default_rng(dimension), []
        sizes = rng.choice([2, 3, dimension], (3000, 1))
        used = np.argsort(rng.random((3000, dimension))) < sizes
        normals = _unit(rng.standard_normal(used.shape) * used)
        normals = normals[normals[:, :2].sum(axis=1) < 0.7]
        for checks in (True, "thorough"):
            runs = [_runs_on_a_plane(dimension, checks, seed) for seed in range(seeds)]
            entered = np.mean([(normals @ u.T).max(axis=1) > -ndtri(ndtr(-3) / 3) for u in runs])
            cells += [f"{np.median([len(u) for u in runs]):g}", f"{entered:.0%}"]
        print(f"| {dimension} | {' | '.join(cells)} |")


def _runs_on_a_plane(dimension: int, checks: object, seed: int) -> Array:
    names, seen = [f"x{i}" for i in range(dimension)], []

    def margin(**x: float) -> float:
        seen.append([x[name] for name in names])
        return 3 - (x["x0"] + x["x1"]) / 2**0.5

    variables = dict.fromkeys(names, limen.Normal(mean=0, std=1))
    outcome(
        Problem("", "", 0, None),
        limen.Study(variables=variables, model=margin, method={"checks": checks}),
        seed,
    )
    return np.array(seen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--label", default="hidden", help="the results' file name; a new one starts afresh")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a key of [method]")
    parser.add_argument("--directions", action="store_true")
    given = parser.parse_args()
    if given.directions:
        return directions()
    done = {record["seed"] for record in load(given.label)}
    for number in range(given.first, given.first + given.count):
        if number not in done:
            system = System(number)
            study = system.study({"max_calls": 500, **parse_settings(given.set)})
            problem = Problem(str(number), "", system.probability(), None)
            record = outcome(problem, study, number)
            save(given.label, {**record, "truth": problem.pf, "variables": system.dimension})
    records = load(given.label)
    truths = {record["problem"]: record["truth"] for record in records}
    print("| variables | runs | calls | converged | within 5% | covered | wrong |\n" + "| --- " * 7 + "|")
    for dimension in (*DIMENSIONS, "all"):
        if rows := [record for record in records if dimension in (record["variables"], "all")]:
            found = figures(rows, truths)
            shares = (f"{found[key]:.0%}" for key in ("converged", "within 5%", "covered", "wrong"))
            print(f"| {dimension} | {len(rows)} | {found['calls']:.0f} | {' | '.join(shares)} |")


if __name__ == "__main__":
    main()
