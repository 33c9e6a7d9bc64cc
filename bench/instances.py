"""The arms that are measured. `seed` gives other instances of the same kind."""

import numpy as np
import scipy.sparse
import scipy.special

import fhindex as fh


def random_chain(n: int, seed: int = 0) -> fh.MarkovArm:
    """The paper's instance: uniform entries, rows scaled to 1, and uniform rewards."""
    random = np.random.default_rng(seed)
    return fh.MarkovArm(random.random((n, n)), random.random(n), normalize=True)


def slow_chain(n: int, seed: int = 0) -> fh.MarkovArm:
    """Half the identity, and half a random chain whose entries were raised to the power 200."""
    random = np.random.default_rng(seed)
    weights = random.random((n, n)) ** 200
    return fh.MarkovArm((np.eye(n) + weights / weights.sum(axis=1, keepdims=True)) / 2, random.random(n))


def autoregression(n: int, seed: int = 0) -> fh.MarkovArm:
    """An AR(1) process on n even points in [-3, 3]."""
    x = np.linspace(-3, 3, n)
    return fh.MarkovArm(np.exp(-((x - 0.95 * x[:, None]) ** 2) / 0.18), (x + 3) / 6, normalize=True)


def tauchen(n: int, seed: int = 0) -> fh.MarkovArm:
    """Tauchen's discretisation of an AR(1) process with persistence 0.99, and wavy rewards."""
    x = np.linspace(-3, 3, n)
    edges = np.concatenate([[-np.inf], (x[1:] + x[:-1]) / 2, [np.inf]])
    below = scipy.special.ndtr((edges - 0.99 * x[:, None]) / np.sqrt(1 - 0.99**2))
    return fh.MarkovArm(np.diff(below, axis=1), np.sin(5 * x + seed))


def birth_death(n: int, seed: int = 0) -> fh.MarkovArm:
    """Random chances of a step down, no step and a step up, and random rewards."""
    random = np.random.default_rng(seed)
    weights = scipy.sparse.diags([random.random(n - 1), random.random(n), random.random(n - 1)], [-1, 0, 1])
    return fh.MarkovArm(weights, random.random(n), normalize=True)


def restarting(n: int, seed: int = 0) -> fh.MarkovArm:
    """A birth-death chain whose middle state restarts anywhere."""
    plain = birth_death(n, seed)
    P = plain.P.tolil()
    P[[n // 2]] = 1 / n
    return fh.MarkovArm(P, plain.R)
