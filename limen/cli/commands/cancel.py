"""``limen cancel``: end the jobs that a run folder has with a scheduler."""

from limen.cli.arguments import Folder


def command(folder: Folder) -> None:
    """Cancel a folder's queued and running jobs. Finished runs are kept."""
    from limen.actors.queue.cancel import cancel_jobs
    from limen.engine.store.folder import RunFolder

    count = cancel_jobs(RunFolder.existing(folder))
    print(
        f"Cancelled {count} {'job' if count == 1 else 'jobs'}." if count else "No job is queued or running."
    )
