"""Reaching a Dask cluster. Its workers get blocks and return sums."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from bitwalk.errors import DeviceError, InputError
from bitwalk.extras import require_extra
from bitwalk.wording import quoted

BUNDLE = 8  # blocks to a Dask task, which costs its scheduler about a millisecond
_CONNECT_SECONDS = 10


@contextmanager
def connected(cluster: Any, processes: int) -> Iterator[Any]:
    """The caller's client, or one of our own for "local" or an address, which is closed again."""
    require_extra("cluster")
    from distributed import Client, KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    with ExitStack() as stack:
        client = (
            cluster
            if isinstance(cluster, Client)
            else stack.enter_context(_open(cluster, processes))
        )
        try:
            yield client
        except (CancelledError, KilledWorker, CommClosedError, ClosedClientError) as error:
            raise DeviceError(
                f"the cluster failed ({type(error).__name__}). See its logs; with a checkpoint, a "
                "run resumes from where it was."
            ) from error


def _open(cluster: object, processes: int) -> Any:
    from distributed import Client

    if cluster == "local":
        return Client(
            n_workers=processes,
            threads_per_worker=1,
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
            set_as_default=False,
        )
    if isinstance(cluster, str) and ":" in cluster:
        try:
            return Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise _not_a_cluster(cluster) from error
        except OSError as error:
            raise DeviceError(
                f"no Dask scheduler answers at {quoted(cluster)}. Start one with `dask scheduler`, "
                "or use the cluster 'local'."
            ) from error
    raise _not_a_cluster(cluster)


def _not_a_cluster(given: object) -> InputError:
    return InputError(
        f"{quoted(str(given))} is not a cluster. Give 'local', a scheduler's address such as "
        "tcp://host:8786, or in Python a dask.distributed.Client."
    )


def require_running(client: Any) -> None:
    """The futures of a client that has lost its scheduler may never end."""
    if client.status != "running":
        raise CancelledError


def threads_of(client: Any) -> int:
    require_running(client)
    # A cluster that scales on demand has no workers until it has tasks.
    return max(sum(client.nthreads().values()), 1)
