"""The one call that runs a study."""

from contextlib import closing
from os import PathLike

from stanbath.arguments import checked_count
from stanbath.docstrings import documented
from stanbath.errors import warn
from stanbath.progress import progress_bar, shows_progress
from stanbath.workflows.study.checkpoint import open_checkpoint
from stanbath.workflows.study.cluster import run_on_cluster
from stanbath.workflows.study.design import DesignSource, read_design
from stanbath.workflows.study.result import Study
from stanbath.workflows.study.workers import run_locally, software

__all__ = ["Study", "study"]


@documented
def study(
    design: DesignSource,
    *,
    replicates: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    restart: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Run a Monte Carlo study of estimators.

    The results depend only on the design and the number of replicates.

    Parameters
    ----------
    design : dict or path
        The family, truths, sizes, schemes and estimators, or a TOML file of them.
    replicates : int, optional
        In place of the design's number, as for a trial run.
    checkpoint : str or path, optional
        A file that keeps finished replicates, so that the same call resumes a killed study.
    restart : bool, default False
        Discard the checkpoint. Otherwise one from another design is refused.
    workers : int, optional
        The number of local processes. By default, one for each core that `STANBATH_CORES` allows.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    $progress

    Returns
    -------
    Study

    Examples
    --------
    >>> design = {"family": "exponential", "truths": [{"rate": 1}], "sizes": [20]}
    >>> result = sb.study(design | {"estimators": ["mle"]}, replicates=10, workers=1)
    >>> result.table[["n", "estimator", "target"]]
        n estimator target
    0  20       mle   rate
    """
    plan = read_design(design, replicates)
    if workers is not None:
        checked_count("workers", workers)
        if scheduler is not None:
            raise ValueError("A scheduler brings its own workers; give only one of the two.")
    with open_checkpoint(checkpoint, restart) as store:
        store.claim("design", plan.identity)
        done = store.load(plan.replicates)
        # Every cell advances together, so that a stopped study is a smaller whole one.
        keys = [(cell, i) for i in range(plan.replicates) for cell in range(len(plan.cells))]
        if missing := [key for key in keys if key not in done]:
            store.claim("software", software(plan.cells[0].engine))
            shown = shows_progress(progress)
            pause = 1 if shows_progress(None) else 30  # a log keeps every update
            with (
                store.recording(),
                progress_bar(
                    len(keys), "Study", shown, initial=len(done), mininterval=pause
                ) as bar,
                closing(
                    run_locally(plan.cells, missing, workers)
                    if scheduler is None
                    else run_on_cluster(plan.cells, missing, scheduler)
                ) as finished,
            ):
                for key, replicate in finished:
                    done[key] = replicate
                    store.add(key, replicate)
                    bar.update()
        result = Study(plan, done, store.software, store.seconds)
    for message in result.warnings:
        warn(message)
    return result
