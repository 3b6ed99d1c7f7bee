"""The data of each workload, as NumPy arrays. A workload is named `recipe` or `recipe-size`."""

from types import SimpleNamespace as Data
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import networks

MARKETS = 20


def river() -> Data:
    """The river basin game, after Haurie and Krawczyk, under each of `limits` in turn."""
    emissions = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])
    return Data(c=np.array([0.10, 0.12, 0.15]), d=np.array([0.01, 0.05, 0.01]), A=emissions, limits=[100.0])


def limits(count: int) -> Data:
    return Data(**vars(river()) | {"limits": np.linspace(80, 120, count)})


def dense(players: int) -> Data:
    """Five variables a player, everyone coupled with everyone, and no potential."""
    rng, n = np.random.default_rng(0), 5 * players
    B, S = rng.standard_normal((n, n)), rng.standard_normal((n, n))
    blocks = [slice(k, k + 5) for k in range(0, n, 5)]
    for own in blocks:
        S[own, own] = 0
    Q = B @ B.T / n + 0.1 * np.eye(n) + (S - S.T) / np.sqrt(n)
    c, A = rng.standard_normal(n), rng.standard_normal((n // 10, n))
    return Data(Q=Q, c=c, A=A, b=rng.uniform(0.1, 1, n // 10), blocks=blocks)


def cournot(firms: int, kink: float = 0.0) -> Data:
    """Firms with capacities in markets with limits. Each cost gains `kink * abs(output - 2)`."""
    rng = np.random.default_rng(0)
    a, b = rng.uniform(80, 120, MARKETS), rng.uniform(0.5, 1.5, MARKETS)
    c, d = rng.uniform(5, 30, (firms, MARKETS)), rng.uniform(0.5, 2, firms)
    return Data(a=a, b=b, c=c, d=d, capacity=2000 / firms, room=80.0, kink=kink, curved=False)


def kinked(firms: int) -> Data:
    return cournot(firms, kink=2.0)


def curved(firms: int) -> Data:
    """Each price is a − 10 b log(1 + sales)."""
    return Data(**vars(cournot(firms)) | {"curved": True})


def network(players: int) -> Data:
    """Efforts on a random graph with six neighbours each, whose spillovers cancel in pairs."""
    rng = np.random.default_rng(0)
    links = sp.random_array((players, players), density=3 / players, rng=rng, format="csr")
    return Data(spillovers=links - links.T, gains=rng.uniform(-1, 2, players))


def isoelastic(firms: int) -> Data:
    """The five firms of Murphy, Sherali and Soyster, or any other number of random ones."""
    if firms == 5:
        return Data(c=np.array([10.0, 8, 6, 4, 2]), beta=np.array([1.2, 1.1, 1, 0.9, 0.8]))
    rng = np.random.default_rng(0)
    return Data(c=rng.uniform(2, 10, firms), beta=rng.uniform(0.8, 1.2, firms))


def matrix(size: int) -> Data:
    """A zero-sum game in which the row player maximises."""
    return Data(A=np.random.default_rng(0).standard_normal((size, size)))


def logit(firms: int) -> Data:
    return Data(quality=np.random.default_rng(0).uniform(1.5, 2.5, firms))


def load(workload: str) -> Any:
    recipe, _, size = workload.partition("-")
    if recipe == "traffic":
        return networks.read_tntp(size) if size else networks.grid(4, 6)
    if recipe == "river":
        return river()
    recipes = limits, dense, cournot, kinked, curved, network, isoelastic, matrix, logit
    return {f.__name__: f for f in recipes}[recipe](int(size))
