"""How the time to load a study and a table grows with its variables and rows."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import limen
from limen.api.duplicate_runs import new_runs
from limen.api.samples import read_samples
from limen.engine.core.runs import Runs
from limen.engine.tables.writing import write_table


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def study_file(folder: Path, variables: int) -> Path:
    names = [f"x{i}" for i in range(variables)]
    lines = [f'{name} = {{ distribution = "lognormal", mean = 10, cov = 0.1 }}' for name in names]
    path = folder / f"{variables}.toml"
    path.write_text("\n".join(["[variables]", *lines, "[[fidelities]]", f'formula = "{" + ".join(names)}"']))
    return path


def table_file(folder: Path, rows: int, variables: int, suffix: str) -> Path:
    """The CSV has semicolons and decimal commas."""
    values = np.random.default_rng(0).normal(10, 1, (variables + 1, rows)).round(8)
    path = folder / f"runs{suffix}"
    write_table(pa.table(list(values), [*(f"x{i}" for i in range(variables)), "g"]), path)
    if suffix == ".csv":
        path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    return path


def imported(path: Path, study: limen.Study) -> Runs:
    return new_runs(read_samples(path, study)[0], Runs.join([]), study)


def main(folder: Path) -> None:
    for variables in (20, 200, 2000):
        seconds = least_seconds(partial(limen.load_study, study_file(folder, variables)))
        print(f"study of {variables:,} variables: {seconds:.3f} s")
    for suffix in (".csv", ".xlsx", ".parquet"):
        usual = 0.0
        for rows, variables in ((500, 20), (5000, 20), (500, 200), (5000, 200))[
            : 3 if suffix == ".xlsx" else 4
        ]:
            study = limen.load_study(study_file(folder, variables))
            seconds = least_seconds(partial(imported, table_file(folder, rows, variables, suffix), study))
            usual = usual or seconds
            growth = f"{seconds / usual:.1f} times the time for {rows * variables // 10_000} times the input"
            print(f"{suffix} of {rows:,} rows and {variables} variables: {seconds:.3f} s, {growth}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
