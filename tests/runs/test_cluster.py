import os
import signal
import socket

import pytest
from distributed import Client

from bitwalk import DeviceError, Problem, estimate
from bitwalk.runs import cluster, run
from tests.support.language import FILES
from tests.support.laws import LAW_CALLS, law_digits
from tests.support.samplers import digits, synthetic

CALL = Problem.load("european_call")
RUN = {"eps": 0.001, "seed": 3, "scheme": "euler", "points": "random"}


@pytest.fixture(scope="module")
def client():
    with cluster.connected("local", 2) as client:
        yield client


def test_a_cluster_gives_the_digits_of_one_process_also_if_a_worker_dies(client, monkeypatch):
    monkeypatch.setattr(run, "_REPORT_SECONDS", 0)
    workers = list(client.run(os.getpid).values())

    def kill_one(progress):
        if len(workers) == 2 and any(client.processing().values()):
            os.kill(workers.pop(), signal.SIGKILL)

    result = estimate(CALL, **RUN, client=client, progress=kill_one)
    assert len(workers) == 1
    assert digits(result) == digits(estimate(CALL, **RUN, threads=1))
    assert client.status == "running"


def test_a_sampler_runs_on_a_scheduler_given_by_address(client):
    result = estimate(synthetic(), eps=0.01, seed=1, client=client.scheduler.address)
    assert digits(result) == digits(estimate(synthetic(), eps=0.01, seed=1))


@pytest.mark.parametrize("name", LAW_CALLS)
def test_a_law_has_the_same_digits_on_a_cluster(client, name):
    before = len(client.get_task_stream())
    shared = LAW_CALLS[name](client=client)
    assert len(client.get_task_stream()) > before
    assert law_digits(shared) == law_digits(LAW_CALLS[name](threads=1))


def test_several_outputs_have_the_same_digits_on_a_cluster(client):
    both = CALL.with_outputs({"call": "max(S - K, 0)", "put": "max(K - S, 0)"})
    shared = estimate(both, eps=0.005, seed=1, client=client)
    assert digits(shared) == digits(estimate(both, eps=0.005, seed=1))


@pytest.mark.parametrize("name", ["autocallable", "curves", "merton_call"])
def test_dates_tables_and_jumps_reach_the_workers(client, name):
    problem, eps = FILES[name].problem, FILES[name].eps
    shared = estimate(problem, eps=eps, seed=1, client=client)
    assert digits(shared) == digits(estimate(problem, eps=eps, seed=1))


def test_a_sweep_with_sensitivities_has_the_same_digits_on_a_cluster(client):
    asked = {"sweep": {"T": [1, 2], "K": [90, 100]}, "sensitivities": ["S", "S,S"], "rtol": 0.005}
    shared = estimate(CALL, **asked, seed=1, client=client)
    assert shared.results == estimate(CALL, **asked, seed=1).results


def test_a_client_that_closes_in_mid_run_is_a_clear_error(client):
    doomed = Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(DeviceError, match="the cluster failed"):
        estimate(CALL, **RUN, client=doomed, progress=lambda _: doomed.close())


def test_a_scheduler_that_is_not_there(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match="no Dask scheduler answers"):
            estimate(CALL, client=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_cluster_gives_the_digits_of_one_process_on_sobol_points(client):
    heston, asked = Problem.load("heston_call"), {"eps": 0.001, "seed": 3}
    result = estimate(heston, **asked, client=client)
    assert result.levels[0].route == "sobol"
    assert digits(result) == digits(estimate(heston, **asked, threads=1))
