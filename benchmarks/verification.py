"""How wide the interval of ``limen.verify`` is, and how often it covers, with right and wrong surrogates.

    python -m benchmarks.verification [SEEDS] [CASE ...]

Each study is run once on a model that may be wrong, and is then verified on the true one with 200 calls for
each seed. The records in ``benchmarks/results`` let it resume.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import limen

RECORDS = Path(__file__).parent / "results" / "verification.json"
_CURVED = "{beta} - a + 0.1 * b^2"


def _curved_pf(beta: float) -> float:
    return float(quad(lambda b: norm.pdf(b) * ndtr(-beta - 0.1 * b**2), -9, 9)[0])


CASES = {
    "right": (_CURVED.format(beta=3), _CURVED.format(beta=3), _curved_pf(3)),
    "too safe by 0.3": (_CURVED.format(beta=3.3), _CURVED.format(beta=3), _curved_pf(3)),
    "too weak by 0.3": (_CURVED.format(beta=2.7), _CURVED.format(beta=3), _curved_pf(3)),
    "a mode missed": ("3 - a", "min(3 - a, 4 * (3.2 + b))", 1 - ndtr(3) * ndtr(3.2)),
}
"""By name: the margin that the study ran on, the true margin, and the true probability."""


def _study(margin: str) -> limen.Study:
    # Both margins read both variables, so that one can stand for the other.
    return limen.Study(variables=dict.fromkeys("ab", limen.Normal(mean=0, std=1)), model=f"{margin} + 0 * b")


def measure(name: str, seeds: int, records: dict[str, list[list[float]]]) -> None:
    """Add the missing seeds of one case to ``records``, and print its figures."""
    believed, true, pf = CASES[name]
    found = records.setdefault(name, [])
    with tempfile.TemporaryDirectory() as out:
        if len(found) < seeds:
            limen.run(_study(believed), out=out, seed=0, workers=0)
        for seed in range(len(found), seeds):
            shutil.rmtree(Path(out, "verification"), ignore_errors=True)
            result = limen.verify(_study(true), out=out, seed=seed, workers=0, same_solver=True)
            assert result.verification is not None
            found.append(
                [result.verification["pf"], *result.verification["interval"], result.verification["agrees"]]
            )
            RECORDS.write_text(json.dumps(records))
    estimates, low, high, agrees = np.array(found[:seeds], dtype=float).T
    print(
        f"{name}: {seeds} seeds, mean {estimates.mean() / pf:.3f} of the truth, "
        f"covered {np.mean((low <= pf) & (pf <= high)):.0%}, high/low median {np.median(high / low):.2f} "
        f"and worst {np.max(high / low):.2f}, agreed with the study {agrees.mean():.0%}",
        flush=True,
    )


if __name__ == "__main__":
    RECORDS.parent.mkdir(exist_ok=True)
    kept = json.loads(RECORDS.read_text()) if RECORDS.exists() else {}
    for case in sys.argv[2:] or CASES:
        measure(case, int(sys.argv[1]) if sys.argv[1:] else 100, kept)
