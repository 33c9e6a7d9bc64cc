import os

import pytest

import fhindex as fh


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a chain from text or bytes, with rewards likewise or as Python gives them."""
    monkeypatch.chdir(tmp_path)

    def save(name, data):
        # Emptying a file first makes ext4 write it out when it is closed, which thousands of reads feel.
        with open(name, "r+b" if os.path.exists(name) else "wb") as file:
            file.write(data if isinstance(data, bytes) else data.encode())
            file.truncate()
        return name

    def read(chain, rewards=None, name="chain.csv", rewards_name="r.txt", **options):
        if isinstance(rewards, str | bytes):
            rewards = save(rewards_name, rewards)
        return fh.read_chain(save(name, chain), rewards=rewards, **options)

    return read
