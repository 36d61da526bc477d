"""Sharded solves, against the same model built whole. The cluster is a real one, on loopback."""

import functools
import gc
import os
import time
import weakref

import dask
import numpy as np
import pyomo.environ as pyo
import pytest
from distributed import Client, LocalCluster

import workloads
from pyomo_conagg import ModelError, OptionError

from .support.checks import assert_kkt, condition, full_optimum, snapshot, solve, with_duals

KEYS = [3, 1, 4, 15]
MODELS = {
    "minimax": lambda: workloads.sharded_minimax(150, 4),
    "cvar": lambda: workloads.sharded_cvar(len(KEYS), 200, 5),
}


def whole(build, keys=KEYS):
    model, build_shard = build()
    for key in keys:
        build_shard(model, key)
    return model


def solve_sharded(build, keys=KEYS, **options):
    model, build_shard = build()
    return model, solve(with_duals(model), shards=keys, build_shard=build_shard, **options)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    # Some seconds after a worker is lost, Dask closes it for good if it is away again just then.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"})
    with patience, LocalCluster(n_workers=1, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture
def client(cluster, request):
    workers = getattr(request, "param", 2)
    cluster.scale(workers)
    with Client(cluster) as connected:
        wait_until(lambda: len(connected.nthreads()) == workers)
        yield connected


def wait_until(holds):
    for _ in range(600):
        if holds():
            return
        time.sleep(0.1)
    raise AssertionError("the cluster never got there")


def holds_nothing(client):
    return not any(client.has_what().values()) and not any(client.processing().values())


def lose_a_worker(client):
    """A callback that restarts the worker with the most data, after the second iteration."""

    def callback(record):
        if record.iteration == 1:
            held = client.has_what()
            client.restart_workers([max(held, key=lambda worker: len(held[worker]))])

    return callback


@pytest.mark.parametrize("name", MODELS)
def test_in_one_process_the_fetched_shards_satisfy_kkt_on_the_whole_model(name):
    model, results = solve_sharded(MODELS[name])
    full = with_duals(whole(MODELS[name]))
    assert condition(results) == "optimal"
    assert results.report.objective == pytest.approx(full_optimum(full), rel=1e-9)
    assert results.report.rows == full.nconstraints()

    for variable in model.component_data_objects(pyo.Var):
        full.find_component(variable.name).value = variable.value
        full.rc[full.find_component(variable.name)] = model.rc[variable]
    for row, dual in model.dual.items():
        full.dual[full.find_component(row.name)] = dual
    for key in KEYS:
        values, duals = results.report.shard(key)
        for label, dual in duals.items():
            full.dual[full.find_component(label)] = dual
        for label, value in values.items():
            excess = full.find_component(label)
            excess.value = value
            row = excess.parent_block().tail[excess.index()]
            full.rc[excess] = 1 / (0.05 * 200 * len(KEYS)) + full.dual[row]
    assert_kkt(full)

    for row in results.report.tight_rows:
        shard, _, label = row.name.rpartition(": ")
        assert row.dual == pytest.approx(full.dual[full.find_component(label)])
        assert label == "budget" or label.startswith(f"part{shard.removeprefix('shard ')}.")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("client", [1, 2], indirect=True)
def test_on_dask(name, client):
    _, results = solve_sharded(MODELS[name], client=client)
    assert condition(results) == "optimal"
    assert results.report.objective == pytest.approx(full_optimum(whole(MODELS[name])), rel=1e-9)
    assert results.report.shard(4) == solve_sharded(MODELS[name])[1].report.shard(4)
    wait_until(lambda: holds_nothing(client))


@pytest.mark.parametrize("name", MODELS)
def test_a_lost_worker_changes_nothing(name, client):
    before = set(client.run(os.getpid).values())
    _, results = solve_sharded(MODELS[name], client=client, callback=lose_a_worker(client))
    assert set(client.run(os.getpid).values()) != before
    assert condition(results) == "optimal"
    assert results.report.objective == pytest.approx(full_optimum(whole(MODELS[name])), rel=1e-9)


def test_shards_stay_on_the_worker_that_built_them(client):
    def fetched(dask_worker):
        return [key for each in dask_worker.transfer_incoming_log for key in each["keys"]]

    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    for _ in range(4):
        # With this few shards, Dask takes the steps for tasks that may run anywhere.
        _, results = solve_sharded(boxed_minimax, client=client, method="averaging", max_iter=10)
        assert condition(results) == "maxIterations"
        wait_until(lambda: holds_nothing(client))
    moved = {key.partition("-")[0] for keys in client.run(fetched).values() for key in keys}
    assert moved <= {"conaggbytes"}  # the recipe


def test_a_shard_that_comes_back_different_is_an_error(client):
    model, build_shard = MODELS["minimax"]()

    def unseeded(model, key):
        build_shard(model, int(np.random.default_rng().integers(10**9)))

    with pytest.raises(ModelError, match=r"Shard \d+ was built again and came out different"):
        solve(
            model, shards=KEYS, build_shard=unseeded, client=client, callback=lose_a_worker(client)
        )


@pytest.mark.parametrize("on_dask", [False, True])
def test_an_exception_in_build_shard_names_the_shard(on_dask, client):
    model, _ = MODELS["minimax"]()
    before = snapshot(model)

    def broken(model, key):
        model.row = pyo.Constraint(expr=model.error >= 1 / (key[1] - 4))

    keys = [("north", key) for key in KEYS]
    with pytest.raises(ModelError, match=r"shard \('north', 4\): ZeroDivisionError") as caught:
        solve(model, shards=keys, build_shard=broken, client=client if on_dask else None)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert snapshot(model) == before and gc.isenabled()
    wait_until(lambda: holds_nothing(client))


def test_limits_cancel_the_work_and_free_the_workers(client):
    model, _ = MODELS["minimax"]()
    slow = {"shards": range(500), "build_shard": lambda model, key: time.sleep(0.3)}
    assert condition(solve(model, client=client, time_limit=0.5, **slow)) == "maxTimeLimit"
    wait_until(lambda: holds_nothing(client))

    _, results = solve_sharded(MODELS["cvar"], client=client, max_iter=2)
    assert condition(results) == "maxIterations"
    assert results.report.max_violation < 1e-9
    assert results.report.bound < full_optimum(whole(MODELS["cvar"])) < results.report.objective
    wait_until(lambda: holds_nothing(client))


def boxed_minimax():
    model, build_shard = MODELS["minimax"]()
    for variable in model.component_data_objects(pyo.Var):
        variable.bounds = (-10, 30)
    # With a cost on every variable, each subproblem has one optimum.
    model.objective.expr += sum(x / (10 + j) for j, x in model.coefficient.items())
    return model, build_shard


@pytest.mark.parametrize("method", ["averaging", "regularized"])
@pytest.mark.parametrize("groups", [1, 4])
def test_published_methods_take_the_same_steps_as_on_the_whole_model(method, groups, client):
    # Few, because once an iterate lies on a row, roundoff decides whether that row is weighed.
    options = {"method": method, "groups": groups, "max_iter": 5, "step": lambda k: 1 / (k + 1)}
    full = with_duals(whole(boxed_minimax))
    expected = solve(full, complicating="all", **options).report.history
    _, results = solve_sharded(boxed_minimax, client=client, **options)
    for ours, theirs in zip(results.report.history, expected, strict=True):
        assert ours[:4] == pytest.approx(theirs[:4], rel=1e-6, abs=1e-6)
    for label, dual in results.report.shard(1).duals.items():
        assert dual == pytest.approx(full.dual[full.find_component(label)], abs=1e-6)


def test_only_one_shard_is_alive_as_pyomo_objects():
    model, build_shard = MODELS["cvar"]()
    copies = []

    def watched(copy, key):
        assert not any(each() for each in copies)
        copies.append(weakref.ref(copy))
        build_shard(copy, key)

    assert condition(solve(model, shards=KEYS, build_shard=watched)) == "optimal"
    assert len(copies) == len(KEYS) and not any(each() for each in copies)


def line(sense=pyo.minimize, domain=pyo.Reals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain)
    model.spare = pyo.Var(initialize=7)
    model.total = pyo.Expression(expr=model.x)
    model.cap = pyo.Constraint(expr=model.total >= -1e13)
    model.objective = pyo.Objective(expr=model.x, sense=sense)
    return model


def rows(rule):
    return lambda m, key: m.add_component("row", pyo.Constraint(expr=rule(m, key)))


@pytest.mark.parametrize(
    ("model", "rule", "status", "value"),
    [
        (line, lambda m, k: m.x >= k + 0.5, "optimal", 15.5),
        (functools.partial(line, domain=pyo.Integers), lambda m, k: m.x >= k + 0.5, "optimal", 16),
        (functools.partial(line, pyo.maximize), lambda m, k: m.x <= 1e12 * k, "optimal", 1e12),
        (functools.partial(line, pyo.maximize), lambda m, k: m.x >= k, "unbounded", None),
        (line, lambda m, k: (k, m.x, k + 5), "infeasible", None),
        (line, lambda m, k: (m.x - k) ** 2 <= 100, "optimal", 5),
        (line, lambda m, k: pyo.log(m.x - k) >= 0, "optimal", 16),
    ],
)
def test_statuses_cover_every_shard(model, rule, status, value):
    model = model()
    results = solve(model, shards=KEYS, build_shard=rows(rule))
    assert condition(results) == status
    assert model.x.value == (value and pytest.approx(value, rel=1e-6))
    assert model.spare.value == 7
    if status == "infeasible":
        assert "shard 15: row" in [row.name for row in results.report.conflicting_rows]


def test_a_shard_may_bring_an_objective_and_infeasible_scenarios_are_proven_so():
    def scenario(m, key, most):
        m.y = pyo.Var(bounds=(0, most))
        m.cover = pyo.Constraint(expr=m.x + m.y >= key)
        m.cost = pyo.Objective(expr=-0.4 * m.y - 1, sense=pyo.maximize)

    model = line()
    results = solve(model, shards=KEYS, build_shard=functools.partial(scenario, most=None))
    assert model.x.value == pytest.approx(3)
    assert results.report.objective == pytest.approx(3 + 0.4 * (1 + 12) + 4)

    model.x.setub(6)
    results = solve(model, shards=KEYS, build_shard=functools.partial(scenario, most=5))
    assert condition(results) == "infeasible"
    assert results.report.conflicting_rows[0].name == "shard 15: cover"


def test_only_real_bounds_prove_a_sharded_model_convex():
    model, build_shard = line(), rows(lambda m, k: m.x**3 <= 8 * k)
    model.objective.expr = -model.x
    model.floor = pyo.Constraint(expr=model.x >= 0)
    with pytest.raises(ModelError, match=r"In shard 3: .*'row'.*convex"):
        solve(model, shards=KEYS, build_shard=build_shard)
    model.x.setlb(0)
    assert solve(model, shards=KEYS, build_shard=build_shard).report.objective == pytest.approx(-2)


def test_scenarios_that_cannot_be_merged_get_a_note(monkeypatch):
    def scenario(m, key, is_alike):
        m.y = pyo.Var(range(2), domain=pyo.NonNegativeReals)
        m.cover = pyo.Constraint(expr=m.x + m.y[0] + m.y[1] >= key)
        m.cost = pyo.Objective(expr=0.4 * m.y[0] + (1 if is_alike else key) * m.y[1])

    monkeypatch.setattr("pyomo_conagg.tuning.FEW_MEAN_ROWS", 2)
    for is_alike in (True, False):
        build_shard = functools.partial(scenario, is_alike=is_alike)
        report = solve(line(), shards=KEYS, build_shard=build_shard).report
        assert report.objective == pytest.approx(3 + 0.4 * (1 + 12))
        assert any("of 4 kinds" in note for note in report.notes) != is_alike


def _integer_slack(m, key):
    m.y = pyo.Var(domain=pyo.Binary)
    m.row = pyo.Constraint(expr=m.x + m.y >= key)


@pytest.mark.parametrize(
    ("build_shard", "words"),
    [
        (lambda m, k: m.x.setlb(k), "changed the shared variable 'x'"),
        (lambda m, k: m.x.fix(k), "changed the shared variable 'x'"),
        (lambda m, k: m.total.set_value(2 * m.x), "changed the model's constraint 'cap'"),
        (lambda m, k: m.cap.deactivate(), "changed the model's constraint 'cap'"),
        (lambda m, k: m.objective.set_value(m.objective.expr + m.x**2), "nonlinear term to the"),
        (lambda m, k: m.objective.set_value(3 * m.x), "replaced the objective"),
        (lambda m, k: m.price.set_value(5), "changed 'price', which is in the objective"),
        (lambda m, k: m.centre.set_value(5), "changed the model's constraint 'near'"),
        (lambda m, k: m.clone(), "returned another model"),
        (rows(lambda m, k: m.x**2 >= k), "'row' is not convex"),
        (rows(lambda m, k: np.nan * m.x >= k), "Constraint 'row' has the coefficient nan"),
        (_integer_slack, "variable 'y' is not in a scenario"),
    ],
)
def test_what_a_shard_may_not_do(build_shard, words):
    model = line()
    model.price, model.centre = (pyo.Param(initialize=1, mutable=True) for _ in range(2))
    model.objective.expr *= model.price
    model.near = pyo.Constraint(expr=(model.x - model.centre) ** 2 <= 400)
    with pytest.raises(ModelError, match=f"In shard 3: .*{words}"):
        solve(model, shards=KEYS, build_shard=build_shard)


def test_shards_that_all_add_nothing_are_an_error():
    with pytest.raises(ModelError, match="No shard added anything"):
        solve(line(), shards=KEYS, build_shard=lambda model, key: None)


def test_a_solve_leaves_the_users_own_futures_alone(client):
    mine = client.scatter([1, 2, 3])
    assert condition(solve_sharded(MODELS["cvar"], client=client)[1]) == "optimal"
    wait_until(lambda: sum(map(len, client.has_what().values())) <= 3)
    assert client.gather(mine) == [1, 2, 3]


def test_loading_later_leaves_unused_variables_alone_and_crossed_bounds_are_infeasible():
    model = line()
    results = solve(
        model, shards=KEYS, build_shard=rows(lambda m, k: m.x >= k), load_solutions=False
    )
    model.solutions.load_from(results)
    assert (model.x.value, model.spare.value) == (15, 7)

    def crossed(m, key):
        m.y = pyo.Var(bounds=(key, 9))
        m.row = pyo.Constraint(expr=m.x >= m.y)

    assert condition(solve(model, shards=KEYS, build_shard=crossed)) == "infeasible"


def test_a_shard_must_use_the_model_that_it_is_given():
    model = line()
    with pytest.raises(ModelError, match="Use only the model that build_shard is given"):
        solve(model, shards=KEYS, build_shard=rows(lambda _, k: model.x >= k))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"build_shard": None}, "needs both"),
        ({"shards": []}, "no keys"),
        ({"shards": [1, 1]}, "more than once"),
        ({"method": "ballstep"}, "does not run on shards"),
        ({"complicating": "all"}, "does not go with"),
        ({"client": "tcp"}, "dask.distributed.Client"),
    ],
)
def test_options_that_do_not_fit(options, words):
    with pytest.raises(OptionError, match=words):
        solve(line(), **{"shards": KEYS, "build_shard": rows(lambda m, k: m.x >= k), **options})
