"""``limen status``: a folder's state and its latest estimate."""

from limen.cli.arguments import AsJson, Folder, print_json


def command(folder: Folder, as_json: AsJson = False) -> None:
    """Show how far a live or ended run has come."""
    from dataclasses import asdict

    from limen.api.load import load
    from limen.api.result import Result
    from limen.engine.store.folder import RunFolder
    from limen.engine.store.outage_notices import read_notices
    from limen.report.formatting import printable, spending
    from limen.report.summary import progress_line
    from limen.results.folder_state import UNFINISHED, state

    now = state(RunFolder.existing(folder))
    found = load(folder)
    outages = [] if now == "ended" else read_notices(folder)
    if as_json:
        paused = {"outages": [asdict(outage) for outage in outages]} if outages else {}
        return print_json(found.to_dict() | {"state": now} | paused)
    if now == "ended" or not isinstance(found, Result):
        print(repr(found))
    else:
        line = progress_line(found.calls, found.failed_calls, found.pf, found.interval)
        if now == "pilot":
            line = f"calls {spending(found.calls, found.failed_calls)}"
        print(printable(f"{found.study} {UNFINISHED[now]}.\n  {line}"))
    for outage in outages:
        print(printable(f"  {outage.sentence(waiting=now == 'running')}"))
