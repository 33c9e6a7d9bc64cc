"""The time and memory that reading a chain takes."""

import functools
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import fhindex as fh
import instances
from measure import Figure, Figures, timed

SPELLINGS = {
    "decimal points": "{:.10f}".format,
    "decimal commas": lambda chance: f"{chance:.10f}".replace(".", ","),
    "percentages": "{:.8%}".format,
}


def reading(quick: bool, seed: int) -> Figures:
    n = 200 if quick else 1500
    P = instances.random_chain(n, seed).P.tolist()
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.csv")
        read = functools.partial(fh.read_chain, path, rewards=np.zeros(n), normalize=True)
        for name, spell in SPELLINGS.items():
            path.write_text("\n".join(";".join(map(spell, row)) for row in P))
            times.append(timed(read, 0.1 if quick else 5)[0])
            case = f"reading {path.stat().st_size / 1e6:.0f} MB of {name}"
            yield Figure(case, "times decimal points", times[-1] / times[0], times[-1], 2, at_most=True)
            tracemalloc.start()
            read()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield Figure(
                case, "peak memory, in file sizes", peak / path.stat().st_size, None, 5, at_most=True
            )
