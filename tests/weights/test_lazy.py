import os
import pickle
import signal
import threading
import time

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from iris_lsm_regrid import LSMBilinear
from iris_lsm_regrid.support.threads import thread_count
from iris_lsm_regrid.weights.sparse import Weights
from tests import builders as make


def ensemble(case, members=6):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(members, *case.cube.shape)).astype(np.float32)
    return make.stack(case.cube, np.ma.masked_greater(values, 1.5))


def chunked(cube, chunks):
    return cube.copy(da.from_array(cube.data, chunks, asarray=False, meta=cube.data[:0]))


def watched(cube, chunks):
    """A lazy copy, and the list of its chunks that get computed."""
    read = []

    def note(block, block_id=None):
        read.append(block_id)
        return block

    lazy = da.from_array(cube.data, chunks)
    return cube.copy(lazy.map_blocks(note, meta=cube.data[:0])), read


@pytest.fixture
def world_to_uk():
    source = make.grid(np.arange(-89.5, 90), np.arange(360.0))
    return make.Case.of(source, make.grid(*[np.linspace(-5e5, 5e5, 40)] * 2, make.UK_LAEA))


@pytest.mark.parametrize("chunks", [-1, (1, -1, -1), (4, 5, 7), (5, 1, -1)])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_any_chunking_gives_the_same_bits(coast, chunks, order):
    cube = make.transposed(ensemble(coast), order)
    cube.data.fill_value = -5
    lazy = chunked(cube, chunks)
    result, expected = coast.regrid(lazy, mdtol=0.4), coast.regrid(cube, mdtol=0.4)
    assert lazy.has_lazy_data()
    assert result.has_lazy_data()
    assert result.data.filled().tobytes() == expected.data.filled(-5).tobytes()


@pytest.mark.parametrize("flip", [1, -1])
def test_only_chunks_with_weight_are_read(world_to_uk, flip):
    case = world_to_uk.map_source(lambda cube: cube[::flip])
    cube, read = watched(case.cube, 30)
    mask, mask_read = watched(case.source_mask, 30)
    result = cube.regrid(case.target, LSMBilinear(mask))
    assert not read
    assert_array_equal(result.data, case.regrid().data)
    row = 4 if flip == 1 else 1
    assert sorted(read) == [(row, 0), (row, 11)]
    assert len(mask_read) <= 4
    assert mask.has_lazy_data()


def test_only_the_near_part_of_a_lazy_mask_on_another_grid_is_read(world_to_uk):
    fine = make.mask(make.grid(np.arange(-89.75, 90, 0.5), np.arange(720) / 2), make.islands)
    mask, read = watched(fine, 60)
    result = world_to_uk.cube.regrid(world_to_uk.target, LSMBilinear(mask, mask))
    assert len(set(read)) <= 4
    assert result == world_to_uk.cube.regrid(world_to_uk.target, LSMBilinear(fine, fine))


def test_the_weights_are_in_the_graph_once(coast):
    def size(members):
        lazy = coast.regrid(chunked(ensemble(coast, members), (1, -1, -1))).lazy_data()
        tasks = dict(lazy.dask)
        assert sum(isinstance(task, Weights) for task in tasks.values()) == 1
        return sum(len(pickle.dumps(task)) for key, task in tasks.items() if "lsm" in str(key))

    assert size(20) < 2 * size(1)


def test_different_lazy_results_do_not_collide_in_one_graph(coast):
    cubes = ensemble(coast, 2)
    jobs = [(cubes[0], {}), (cubes[1], {}), (cubes[0], {"power": 1}), (cubes[0], {"mdtol": 1})]
    results = [coast.regrid(chunked(cube, -1), **options).lazy_data() for cube, options in jobs]
    for (cube, options), result in zip(jobs, dask.compute(*results), strict=True):
        assert_array_equal(result.filled(9), coast.regrid(cube, **options).data.filled(9))


@pytest.mark.parametrize("limit", [2**20, 5 * 2**20])
def test_chunks_are_sized_for_the_result(coast, limit):
    target = make.grid(np.linspace(-3e5, 3e5, 700), np.linspace(-3e5, 3e5, 600), make.UK_LAEA)
    case = coast._replace(target=make.mask(target, 0))
    cube = ensemble(case)
    with dask.config.set({"array.chunk-size": limit}):
        result = case.regrid(chunked(cube, -1))
    assert limit / 3 < 4 * np.prod(result.lazy_data().chunksize) <= limit
    assert_array_equal(make.filled(result), make.filled(case.regrid(cube)))


def test_dask_tasks_use_one_thread():
    assert dask.delayed(thread_count)(None).compute(scheduler="threads") == 1
    assert dask.delayed(thread_count)(3).compute(scheduler="threads") == 3
    if hasattr(os, "sched_getaffinity"):
        assert thread_count(None) == len(os.sched_getaffinity(0))


def test_schemes_and_regridders_pickle(coast):
    scheme = LSMBilinear(coast.source_mask, power=2.5)
    regridder = scheme.regridder(coast.cube, coast.target)
    assert pickle.loads(pickle.dumps(scheme)) == scheme
    assert pickle.loads(pickle.dumps(regridder))(coast.cube) == regridder(coast.cube)


def test_a_cluster_gives_the_same_bits_though_a_worker_dies(coast, tmp_path):
    cube = ensemble(coast, 12)
    expected = coast.regrid(cube, mdtol=0.5).data
    flag = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id[0] == 6 and not flag.exists():
            flag.touch()
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGKILL)).start()
            time.sleep(5)
        return block

    lazy = chunked(cube, (1, -1, -1)).lazy_data()
    result = coast.regrid(cube.copy(lazy.map_blocks(die_once, meta=lazy._meta)), mdtol=0.5)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        assert c.submit(thread_count, None).result() == 1
        assert result.data.filled(0).tobytes() == expected.filled(0).tobytes()
    assert flag.exists()


@pytest.mark.parametrize("offset", [1, 4])
def test_weights_work_wherever_in_a_message_they_are_unpickled(coast, offset):
    regridder, buffers = coast.regridder(), []
    header = pickle.dumps(regridder, 5, buffer_callback=buffers.append)
    shifted = [memoryview(bytes(offset) + bytes(buffer.raw()))[offset:] for buffer in buffers]
    assert pickle.loads(header, buffers=shifted)(coast.cube) == regridder(coast.cube)
