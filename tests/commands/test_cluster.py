"""On a real cluster of processes, on loopback."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xscav
from xscav.files import writing
from xscav.schemes import below_cloud

pytestmark = pytest.mark.slow
SAMPLE = "sample_data/winter_storm.nc"


@pytest.fixture(scope="module")
def cluster():
    # Two threads to a worker is the arrangement in which dask's own to_netcdf stalls.
    with LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as local:
        yield local


def test_a_cluster_agrees_with_threads_also_on_a_users_scheme(xscav_command, cluster, monkeypatch):
    monkeypatch.setitem(below_cloud.SCHEMES, "mine", {})
    xscav.register_wet_scheme("mine", lambda d, r: 1e-5 * d * r, diameter_units="um", rate_units="mm/h")
    budget = xscav.open_model(SAMPLE, chunks={"time": 3}).scav.budget(scheme=["wang2014", "mine"], freq="12h")
    expected = budget.compute(scheduler="threads")
    with Client(cluster):
        xr.testing.assert_identical(budget.compute(), expected)


def test_a_worker_killed_mid_run_changes_nothing(xscav_command, cluster):
    mark = Path("killed").resolve()

    def die_once(block, block_id=None):
        if block_id and block_id[0] == 3 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    ds = xscav.open_model(SAMPLE, chunks={"time": 2})
    expected = ds.scav.budget("dust").compute()
    ds["rain_flux"].data = ds.rain_flux.data.map_blocks(die_once, meta=ds.rain_flux.data._meta)
    with Client(cluster):
        xr.testing.assert_identical(ds.scav.budget("dust").compute(), expected)
    assert mark.exists()


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_repeated_writes_do_not_stall(xscav_command, cluster, monkeypatch, name):
    monkeypatch.setattr(writing, "SLAB", 100_000)
    result = xscav.open_model(SAMPLE, chunks={"time": 1}).scav.wet_lambda()
    with Client(cluster):
        for _ in range(4):
            xscav.save(result, name, overwrite=True)
    with xr.open_dataset(name) as saved:
        np.testing.assert_array_equal(saved.wet_lambda, result)


def test_a_large_job_starts_processes_by_itself(xscav_command, monkeypatch):
    arguments, started = ("budget", SAMPLE, "--species", "dust", "-o"), []
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    monkeypatch.setattr("xscav.lazy.memory_limit", lambda: 16e9)
    monkeypatch.setattr(
        "distributed.LocalCluster", lambda **how: started.append(how) or LocalCluster(**how | {"n_workers": 1})
    )
    xscav_command(*arguments, "small.csv")
    monkeypatch.setattr("xscav.cli.cluster.BYTES_FOR_A_PROCESS", xr.load_dataset(SAMPLE)["dust"].nbytes / 8)
    xscav_command(*arguments, "told.csv", "--scheduler", "threads")
    assert not started
    xscav_command(*arguments, "large.csv")
    assert [how["n_workers"] for how in started] == [2]
    assert Path("large.csv").read_text() == Path("small.csv").read_text()


def test_the_command_takes_workers_or_a_scheduler(xscav_command, cluster):
    arguments = ("budget", SAMPLE, "--species", "dust", "-o")
    xscav_command(*arguments, "threads.csv")
    xscav_command(*arguments, "workers.csv", "--workers", 1)
    xscav_command(*arguments, "scheduler.csv", "--scheduler", cluster.scheduler_address)
    assert Path("threads.csv").read_text() == Path("workers.csv").read_text() == Path("scheduler.csv").read_text()
