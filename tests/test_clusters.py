"""Clients of every kind, and clusters that fail during a solve. All are real, and on loopback."""

import asyncio
import time

import pytest
from distributed import Client, LocalCluster

import workloads
from pyomo_conagg import OptionError

from .support.checks import condition, full_optimum, solve

LOCAL = {
    "n_workers": 1,
    "threads_per_worker": 1,
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": 50,
}


@pytest.fixture
def client():
    with LocalCluster(**LOCAL) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def solve_on(client, **options):
    model, build_shard = workloads.sharded_minimax(100, 3)
    return solve(model, shards=range(2), build_shard=build_shard, client=client, **options)


def optimum():
    model, build_shard = workloads.sharded_minimax(100, 3)
    for key in range(2):
        build_shard(model, key)
    return pytest.approx(full_optimum(model))


def lose_the_worker(client):
    client.cluster.sync(client.cluster.workers[0].close)


def test_a_client_need_not_be_the_default_and_shards_outlive_its_workers(client):
    report = solve_on(client).report
    assert report.objective == optimum()
    duals = report.shard(1).duals
    lose_the_worker(client)
    assert report.shard(1).duals == duals


def test_an_asynchronous_client_works_from_another_thread():
    async def run():
        async with (
            LocalCluster(asynchronous=True, **LOCAL) as cluster,
            Client(cluster, asynchronous=True) as client,
        ):
            with pytest.raises(OptionError, match="to_thread"):
                solve_on(client)
            return await asyncio.to_thread(solve_on, client)

    assert asyncio.run(run()).report.objective == optimum()


def test_the_time_limit_ends_a_solve_that_has_no_worker_left(client):
    during = solve_on(client, time_limit=2, callback=lambda record: lose_the_worker(client))
    assert condition(during) == condition(solve_on(client, time_limit=0.2)) == "maxTimeLimit"


@pytest.mark.parametrize("how", ["restart", "close"])
def test_a_cluster_that_goes_away_gives_a_clear_error(client, how):
    def fail(record):
        client.restart(wait_for_workers=False) if how == "restart" else client.close()
        time.sleep(0.1)

    with pytest.raises(OptionError, match="restarted or closed"):
        solve_on(client, callback=fail, time_limit=20)


def test_a_closed_client_is_refused(client):
    client.close()
    with pytest.raises(OptionError, match="not connected"):
        solve_on(client)
