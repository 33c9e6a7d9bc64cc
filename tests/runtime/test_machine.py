import pytest

import fhindex as fh
from fhindex._runtime import machine

VERSION_2 = {
    "a/memory.max": "300000000",
    "a/memory.stat": "anon 100000000\nfile 190000000",
    "a/b/memory.max": "max",
    "a/cpu.max": "50000 100000",
    "a/b/cpu.max": "max 100000",
}
VERSION_1 = {
    "memory/memory.limit_in_bytes": "300000000",
    "memory/memory.stat": "rss 1\ntotal_rss 100000000",
    "cpu/cpu.cfs_quota_us": "100000",
    "cpu/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("membership", "files"),
    [("0::/a/b\n", VERSION_2), ("4:memory:/docker/x\n3:cpu,cpuacct:/docker/x\n", VERSION_1)],
)
def test_container_limits_are_seen(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n" * (name != "membership"))
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    assert machine.usable_cores() == 1
    with pytest.raises(
        MemoryError, match=r"needs 289.5 MB, more than the 200 MB that this container has left"
    ):
        fh.solve_relevant(fh.BernoulliArm(), 600)


def test_the_setting_overrides_the_machine(monkeypatch):
    monkeypatch.setenv("FHINDEX_MAX_MEMORY", "1.5 kB")
    with pytest.raises(MemoryError, match=r"1\.5 kB that FHINDEX_MAX_MEMORY allows"):
        fh.solve_relevant(fh.BernoulliArm(), 20)
    monkeypatch.setenv("FHINDEX_MAX_MEMORY", "2P")
    assert machine.require_memory(1e15, "a job", each_worker=3e14, workers=8) == 3
    monkeypatch.setenv("FHINDEX_MAX_MEMORY", "lots")
    with pytest.raises(ValueError, match="FHINDEX_MAX_MEMORY"):
        machine.require_memory(1, "a job")
