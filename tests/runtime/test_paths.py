"""Paths that are devices, pipes or open descriptors, and what replacing a file must preserve."""

import errno
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import fhindex as fh
from fhindex._cli.main import _RUN, main
from fhindex._runtime.paths import replacing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's special paths")

TABLE = fh.solve_relevant(fh.BernoulliArm(), 30)
CSV = "remaining,successes,failures,index\n1,0,0,0.5\n"


def fed(path, data):
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    return path


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link.csv"])
@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.slow
def test_output_through_a_descriptor_keeps_the_log(name, mode, tmp_path):
    (tmp_path / "link.csv").symlink_to("/dev/stdout")
    with open(tmp_path / "log.txt", mode, buffering=0) as log:
        log.write(b"before\n")
        command = [sys.executable, "-m", "fhindex", "bernoulli", "--horizon", "1", "--output", name]
        subprocess.run(command, stdout=log, cwd=tmp_path, check=True)
        log.write(b"after\n")
    assert (tmp_path / "log.txt").read_text() == f"before\n{CSV}after\n"


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_a_table_saved_through_a_descriptor_loads(mode, mmap, tmp_path):
    with open(tmp_path / "table.npz", mode) as file:
        TABLE.save(f"/dev/fd/{file.fileno()}")
        assert os.fstat(file.fileno()).st_nlink == 1
    assert (fh.load(tmp_path / "table.npz", mmap=mmap).values == TABLE.values).all()


def test_saving_to_a_device():
    TABLE.save("/dev/null")
    assert Path("/dev/null").is_char_device()
    with pytest.raises(OSError, match=r"No space.*/dev/full"):
        TABLE.save("/dev/full")


@pytest.mark.parametrize("mmap", [False, True])
def test_a_table_goes_through_a_pipe(mmap, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=TABLE.save, args=[pipe], daemon=True).start()
    assert (fh.load(pipe, mmap=mmap).values == TABLE.values).all()


def test_a_pipe_that_ends_early_or_never(tmp_path, monkeypatch):
    TABLE.save(tmp_path / "table.npz")
    data = (tmp_path / "table.npz").read_bytes()
    with pytest.raises(ValueError, match="short is truncated"):
        fh.load(fed(tmp_path / "short", data[:-30]))
    monkeypatch.setenv("FHINDEX_MAX_MEMORY", "10k")
    with pytest.raises(MemoryError, match=r"reading .*long"):
        fh.load(fed(tmp_path / "long", data))


def test_a_binary_chain_comes_through_a_pipe(tmp_path):
    np.savez(tmp_path / "chain.npz", P=np.eye(2), R=[3, 4])
    assert fh.read_chain(
        str(fed(tmp_path / "pipe.npz", (tmp_path / "chain.npz").read_bytes()))
    ).R.tolist() == [
        3,
        4,
    ]


def test_a_private_file_stays_private_while_it_is_written(tmp_path, request):
    umask = os.umask(0o022)
    request.addfinalizer(lambda: os.umask(umask))
    (path := tmp_path / "private").touch(0o600)
    with replacing(path):
        assert [file.stat().st_mode & 0o777 for file in tmp_path.iterdir()] == [0o600, 0o600]
    TABLE.save(tmp_path / "new")
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in ("private", "new")] == [0o600, 0o644]


def test_windows_errors_are_explained(tmp_path, monkeypatch):
    def refuse(partial, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(partial))

    TABLE.save(path := tmp_path / "table.npz")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, "replace", refuse)
        with pytest.raises(PermissionError, match=r"mmap=True.*table\.npz"):
            TABLE.save(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_einval_means_a_closed_pipe_only_on_windows(platform, status, monkeypatch, tmp_path):
    def write(options):
        raise OSError(errno.EINVAL, "Invalid argument")

    with open(tmp_path / "out", "w") as output, monkeypatch.context() as patch:
        patch.setitem(_RUN, "bernoulli", write)
        patch.setattr(sys, "stdout", output)
        patch.setattr(sys, "platform", platform)
        assert main(["bernoulli", "--horizon", "1"]) == status
