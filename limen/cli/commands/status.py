"""``limen status``: a folder's state and its latest estimate."""

from limen.cli.arguments import AsJson, Folder, print_json


def command(folder: Folder, as_json: AsJson = False) -> None:
    """Show how far a live or ended run has come."""
    from limen.api.load import load
    from limen.api.result import Result
    from limen.engine.store.folder import RunFolder
    from limen.report.formatting import printable, spending
    from limen.report.summary import progress_line
    from limen.results.folder_state import UNFINISHED, state

    now = state(RunFolder.existing(folder))
    found = load(folder)
    if as_json:
        print_json(found.to_dict() | {"state": now})
    elif now == "ended" or not isinstance(found, Result):
        print(repr(found))
    else:
        line = progress_line(found.calls, found.failed_calls, found.pf, found.interval)
        if now == "pilot":
            line = f"calls {spending(found.calls, found.failed_calls)}"
        print(printable(f"{found.study} {UNFINISHED[now]}.\n  {line}"))
