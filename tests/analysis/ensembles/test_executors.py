"""Against real worker processes, on the loopback interface."""

import os
import shutil
import signal
import socket

import numpy as np
import pytest
import xarray

import kinetica
from kinetica.analysis.ensembles import executors
from kinetica.assembly.assembly import assemble
from kinetica.bundled import EXAMPLES
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve

distributed = pytest.importorskip("distributed")

MEMBERS = {"k": np.linspace(1e-4, 3e-3, 3001), "growth": 1.0 * (np.arange(3001) == 1234)}
pytestmark = pytest.mark.filterwarnings("ignore:1 of 3,001 members failed")


def start_cluster(folder, workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=folder,
    )


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        start_cluster(tmp_path_factory.mktemp("workers"), workers=2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Its files are gone once it is loaded, as they are to a worker on another machine."""
    folder = tmp_path_factory.mktemp("case")
    (folder / "m.kin").write_text(
        "species A, B, X\nparam k = 1e-3\nparam growth = 0\nA -> B : k\n2 X -> 3 X : growth"
    )
    (folder / "source.csv").write_text("time [s],A\n0,0\n400,0.2\n1000,0\n")
    (folder / "case.yaml").write_text(
        "mechanism: m.kin\ninitial: {A: 100, X: 1}\ntime: {end: 1000 s, every: 250 s}\n"
        "emissions: {A: {file: source.csv, column: A}}"
    )
    loaded = kinetica.load(folder / "case.yaml")
    shutil.rmtree(folder)
    return loaded


@pytest.fixture(scope="module")
def local(model):
    return kinetica.ensemble(model, MEMBERS)


def test_results_equal_the_local_ones_and_a_worker_compiles_once(client, model, local):
    with pytest.warns(kinetica.InputWarning, match="members failed: 1234"):
        data = kinetica.ensemble(model, MEMBERS, scheduler=client.scheduler.address)
    xarray.testing.assert_equal(data, local)
    assert max(client.run(lambda: len(executors._prepared)).values()) == 1


def test_results_are_the_same_when_a_worker_is_killed_midway(client, model, local, tmp_path):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(fraction):
        if fraction > 0.3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    path = tmp_path / "out.nc"
    with kinetica.ensemble(model, MEMBERS, path, scheduler=client, progress=kill_one) as data:
        assert not victims
        xarray.testing.assert_equal(data, local)


def test_a_scheduler_that_does_not_answer_is_reported(model, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECTION_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(kinetica.InputError, match="cannot connect"):
            kinetica.ensemble(model, MEMBERS, tmp_path / "out.nc", scheduler=address)
    assert not list(tmp_path.iterdir())


def test_a_worker_with_another_version_refuses():
    with pytest.raises(kinetica.InputError, match="same version"):
        executors._solve_on_worker("0.0.0", "run", 8, b"", {})


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_survives_the_journey_to_a_worker(path):
    here = assemble(resolve(load_case(path)))
    there = assemble(executors.deserialize_spec(executors.serialize_spec(here.spec)))
    assert list(there.outputs) == list(here.outputs)
    assert there.system.state.size == here.system.state.size
    np.testing.assert_array_equal(there.inputs.nominal, here.inputs.nominal)


@pytest.mark.slow
def test_a_run_that_loses_its_scheduler_is_finished_locally(model, local, tmp_path):
    with start_cluster(tmp_path / "workers", workers=1) as cluster:

        def stop_halfway(fraction):
            if fraction > 0.5:
                cluster.close()

        path, address = tmp_path / "out.nc", cluster.scheduler_address
        with pytest.raises(kinetica.SolverError, match="could not finish"):
            kinetica.ensemble(model, MEMBERS, path, scheduler=address, progress=stop_halfway)
    fractions = []
    with kinetica.ensemble(model, MEMBERS, path, progress=fractions.append) as data:
        xarray.testing.assert_equal(data, local)
    assert fractions[0] > 0.5
