"""What a study's runs have cost, in words."""

from limen.report.formatting import percent, spending
from limen.results.optimum import OptimumData
from limen.results.result import ResultData
from limen.results.sweep import SweepData


def bill_rows(answer: ResultData | OptimumData | SweepData) -> list[list[str]]:
    """The good runs, and then whatever makes the whole bill differ from their number."""
    rows = [["Solver calls", spending(answer.calls, answer.failed_calls)]]
    if len(answer.calls) > 1:
        rows.append(["Cost", f"{answer.cost:.4g} top-fidelity calls"])
    if answer.launches is not None and answer.total_cost is not None:
        rows.append(
            ["Launches", f"{answer.launches:,} in all, at a total cost of {_calls(answer.total_cost)}"]
        )
    return rows


def bill_sentence(result: ResultData | OptimumData, stored: int) -> str:
    """The launches and their cost, with the part that gave results. The folder now has ``stored``."""
    if result.launches is None or result.total_cost is None:
        return f"The good runs cost {_calls(result.cost)}."
    times = "once" if result.launches == 1 else f"{result.launches:,} times"
    words = f"The solver was launched {times}, at a total cost of {_calls(result.total_cost)}."
    if result.failed_calls:
        words += (
            f" Of those launches {result.failed_calls:,} gave no result. The rest cost {_calls(result.cost)}."
        )
    if stored > result.launches:
        words += (
            f" The table also counts {stored - result.launches:,} later launches, made for other questions."
        )
    return words


def crash_sentence(result: ResultData) -> str:
    """How much of the probability is the solver's crashing, for a result that has a ``crash_share``."""
    assert result.crash_share is not None
    return (
        f"Solver crashes that were counted as failures make up {percent(result.crash_share)} of the "
        "probability. That part is right only if a crash means that the structure has failed."
    )


def _calls(cost: float) -> str:
    return f"{cost:,.0f} top-fidelity calls" if cost >= 1000 else f"{cost:.4g} top-fidelity calls"
