"""Gittins indices of a finite chain: by elimination, or for a large sparse one state by state."""

import numpy as np

from fhindex._arm.chain import Chain
from fhindex._arm.index_request import IndexRequest
from fhindex._chain.index import moves_a_play, search
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.scale import Scale

DENSE_LIMIT = 4000
"""A sparse chain with more states than this is never made dense."""
_MOST_WORK = 5e10  # multiply-adds a pass: about a quarter of an hour of one core in all


def _eliminate(shared: tuple[Chain, float], monitor: Monitor) -> Floats:
    from fhindex._chain.elimination import eliminate  # which loads SciPy

    chain, discount = shared
    scale = Scale.of(chain.R)
    Q = np.ascontiguousarray(discount * (chain.P if chain.dense else chain.P.toarray()))
    Q[Q < 1e-100] = 0  # or products turn subnormal, which is slow
    indices = scale.restore(eliminate(Q, scale.shrink(chain.R), discount, monitor))
    scale.snap(indices, chain.R)
    return indices


def by_elimination(chain: Chain, request: IndexRequest) -> Floats:
    """The exact index of every state."""
    n = len(chain.R)
    request.runner.progress.begin(n)
    request.runner.expect(2e-11 * n**3, "fh.index with a discount finds a few indices faster", tasks=1)
    request.runner.start(
        (chain, request.discount), brief=n <= 300, held=(9 if chain.dense else 17) * n * n, uses_blas=True
    )
    return np.asarray(request.runner.run(_eliminate))


def by_search(chain: Chain, rows: Ints, tol: float, request: IndexRequest) -> Floats:
    """The indices of some rows of a sparse chain, each as the limit of the finite horizon."""
    depth, request = request.for_limit(Scale.of(chain.R), tol)
    if rows.size > 1 and moves_a_play(chain, rows, depth) * depth * rows.size > _MOST_WORK:
        n = len(chain.R)
        raise MemoryError(
            f"eliminating this sparse chain would fill in a dense {n:,} by {n:,} matrix, and searching "
            f"{depth:,} plays ahead from each of {rows.size:,} states would take too long. Pass state= "
            "with the few that you need, or build the arm from P.toarray() if that fits in memory"
        )
    return search(chain, np.full(rows.shape, depth, np.int64), rows, request)
