"""Reaching a Dask cluster. Its workers get blocks and return sums."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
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
    from distributed import Client

    if isinstance(cluster, Client):
        yield cluster
        return
    if cluster == "local":
        client = Client(
            n_workers=processes,
            threads_per_worker=1,
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
            set_as_default=False,
        )
    elif isinstance(cluster, str) and ":" in cluster:
        try:
            client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise _not_a_cluster(cluster) from error
        except OSError as error:
            raise DeviceError(
                f"no Dask scheduler answers at {quoted(cluster)}. Start one with `dask scheduler`, "
                "or use the cluster 'local'."
            ) from error
    else:
        raise _not_a_cluster(cluster)
    with client:
        yield client


def _not_a_cluster(given: object) -> InputError:
    return InputError(
        f"{quoted(str(given))} is not a cluster. Give 'local', a scheduler's address such as "
        "tcp://host:8786, or in Python a dask.distributed.Client."
    )


def threads_of(client: Any) -> int:
    # A cluster that scales on demand has no workers until it has tasks.
    return max(sum(client.nthreads().values()), 1)
