import pytest

import fhindex as fh


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a chain from text or bytes, with rewards likewise or as Python gives them."""
    monkeypatch.chdir(tmp_path)

    def save(name, data):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return name

    def read(chain, rewards=None, name="chain.csv", rewards_name="r.txt", **options):
        if isinstance(rewards, str | bytes):
            rewards = save(rewards_name, rewards)
        return fh.read_chain(save(name, chain), rewards=rewards, **options)

    return read
