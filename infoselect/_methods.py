"""Turns the keywords that all measures share into an estimator and a run."""

from collections.abc import Iterator
from contextlib import contextmanager

from infoselect._checks import Seed, as_seed, warn
from infoselect._estimator import Estimator
from infoselect._stats import Run
from infoselect._threads import Threads
from infoselect._words import METHODS, setting
from infoselect.estimators import KL, KSG, Adaptive, Grid, TruncatedKL, TruncatedKSG

Method = str | Estimator

BY_NAME: dict[str, type[Estimator]] = dict(
    zip(METHODS, (Adaptive, Grid, KL, KSG, TruncatedKL, TruncatedKSG), strict=True)
)
# A term may skip this share of the rows without a warning.
TOLERATED_SKIPS = 0.03


def as_estimator(method: Method) -> Estimator:
    """Return the estimator that `method` is or names, or raise a ValueError."""
    if isinstance(method, Estimator):
        return method
    if isinstance(method, str) and method in BY_NAME:
        return BY_NAME[method]()
    raise ValueError(
        f"{setting('method', method)} is not valid. Use one of {', '.join(map(repr, BY_NAME))}, or"
        " an object such as infoselect.estimators.Grid(n_partitions=4)."
    )


@contextmanager
def running(estimator: Estimator, n_jobs: int | None, random_state: Seed) -> Iterator[Run]:
    """Yield the `Run` of one call, and warn at its end if any term skipped many rows."""
    with Threads(n_jobs) as threads:
        run = Run(as_seed(random_state), threads, [])
        yield run
    if (share := max(run.skipped, default=0)) > TOLERATED_SKIPS:
        if isinstance(estimator, Grid):
            cause = "alone in their cell or tied"
            remedy = f"fewer partitions or {setting('method', 'adaptive')}"
        else:
            cause = "in a rare class or a constant column"
            remedy = f"{setting('method', 'adaptive')}"
        warn(
            f"{estimator!r} skipped {share:.1%} of the rows, which were {cause}, so the result is"
            f" biased. Use {remedy}."
        )
