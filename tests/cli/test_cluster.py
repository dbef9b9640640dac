from pathlib import Path

import numpy as np
import pytest
from support import make_camera, textured_scene

from rgbir_fast.batch.cluster import local_cluster
from rgbir_fast.camera.forward import capture

distributed = pytest.importorskip("distributed")

FLAGS = "--size 96x64 --pattern BGGI --bits 10 --black 64 --method direct"
COUNT = 40


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(autouse=True)
def inputs(rgbir):
    raw = capture(textured_scene((64, 96 + COUNT * 4)), make_camera())
    Path("in").mkdir()
    for n in range(COUNT):
        (raw[:, 4 * n : 4 * n + 96] + n).tofile(f"in/{n}.raw")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("output", ["x.npy", "x.png"])
def test_a_sequence_with_a_bad_file_comes_out_as_in_a_serial_run(rgbir, client, output):
    np.full((64, 96), 5000, "u2").tofile("in/7.raw")
    rgbir(f"restore in {FLAGS} -o serial/{output}", status=1)
    line = f"restore in {FLAGS} -o spread/{output} --scheduler {client.scheduler.address}"
    printed = rgbir(line, status=1)
    assert "error: in/7.raw" in printed and f"{COUNT - 1} frames" in printed
    assert contents("spread") == contents("serial")


def test_workers_keep_their_restorer(rgbir, client):
    def count_restorers():
        from rgbir_fast.batch.developer import Developer

        set_up = Developer._set_up
        Developer.made = []
        Developer._set_up = lambda *arguments: Developer.made.append(1) or set_up(*arguments)

    def made():
        from rgbir_fast.batch.developer import Developer

        return len(Developer.made)

    client.run(count_restorers)
    rgbir(f"restore in {FLAGS} -o out/ --scheduler {client.scheduler.address}")
    assert max(client.run(made).values()) == 1


def test_a_worker_killed_midway_loses_nothing(rgbir, client):
    def die_while_writing(marker):
        import os

        fsync, calls = os.fsync, []

        def fail(descriptor):
            calls.append(descriptor)
            if len(calls) == 4:
                open(marker, "w").close()  # noqa: PTH123
                os.kill(os.getpid(), 9)
            fsync(descriptor)

        os.fsync = fail

    rgbir(f"restore in {FLAGS} -o serial/")
    victim = next(iter(client.nthreads()))
    client.run(die_while_writing, str(Path("died").absolute()), workers=[victim])
    rgbir(f"restore in {FLAGS} -o spread/ --scheduler {client.scheduler.address}")
    assert Path("died").exists() and victim not in client.nthreads()
    assert contents("spread") == contents("serial")


def test_local_starts_a_cluster_and_resumes(rgbir):
    rgbir(f"restore in {FLAGS} -o serial/x.png")
    rgbir(f"restore in {FLAGS} -o spread/x.png --frames :35")
    assert "5 frames in" in rgbir(f"restore in {FLAGS} -o spread/x.png --resume --scheduler local")
    assert contents("spread") == contents("serial")


def test_a_bad_address_is_refused(refused):
    assert "no Dask scheduler" in refused(f"restore in {FLAGS} -o x.png --scheduler what://")
