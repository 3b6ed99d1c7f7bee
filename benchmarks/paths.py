"""Wardrop's equilibrium by gradient projection over paths (Jayakrishnan, Tsai, Prashker and Rajadhyaksha, 1994)."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from benchmarks.networks import Network

MOST_SWEEPS = 5000


class _Loads:
    def __init__(self, network: Network) -> None:
        self.network, self.load = network, np.zeros(len(network.capacity))

    def times(self, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On these links, with their slopes in their own loads."""
        net = self.network
        felt = self.load[links] + net.skew * self.load[links - 1]
        steep = (
            net.free_time[links]
            * net.delay[links]
            * (felt.clip(0) / net.capacity[links]) ** (net.exponent - 1)
        )
        return net.free_time[links] + steep * felt / net.capacity[links], net.exponent * steep / net.capacity[
            links
        ]

    def level(self, flows: dict[frozenset, float], best: frozenset) -> None:
        """Move one pair's trips towards its shortest path, by a Newton step from each other path."""
        flows.setdefault(best, 0.0)
        for path in [path for path in flows if path != best]:
            left, taken = list(path - best), list(best - path)
            times, slopes = self.times(np.array(left + taken))
            step = (times[: len(left)].sum() - times[len(left) :].sum()) / (slopes.sum() + 1e-200)
            step = max(min(step, flows[path]), -flows[best])
            self.load[left] -= step
            self.load[taken] += step
            flows[best] += step
            flows[path] -= step
            if not flows[path]:
                del flows[path]


def equilibrium_loads(network: Network, gap: float) -> np.ndarray:
    """Until the time on the road exceeds that of the shortest paths by at most this share."""
    loads, (count, nodes) = _Loads(network), network.incidence.shape
    tails, heads, every = network.incidence.argmax(axis=1), network.incidence.argmin(axis=1), np.arange(count)
    links = dict(zip(zip(tails.tolist(), heads.tolist(), strict=True), range(count), strict=True))
    paths: dict[tuple[int, int], dict[frozenset, float]] = {}

    def roads() -> sp.csr_array:
        return sp.csr_array((loads.times(every)[0], (tails, heads)), (nodes, nodes))

    origins = network.balance.argmax(axis=1)
    for _ in range(MOST_SWEEPS):
        for origin, balance in zip(origins.tolist(), network.balance, strict=True):
            previous = dijkstra(roads(), indices=origin, return_predecessors=True)[1].tolist()
            for end in (balance < 0).nonzero()[0].tolist():
                node, steps = end, []
                while node != origin:
                    steps.append(links[previous[node], node])
                    node = previous[node]
                if (origin, end) in paths:
                    loads.level(paths[origin, end], frozenset(steps))
                else:
                    paths[origin, end] = {frozenset(steps): -balance[end]}
                    loads.load[steps] -= balance[end]
        shortest = np.sum(dijkstra(roads(), indices=origins) * -network.balance, where=network.balance < 0)
        if loads.load @ loads.times(every)[0] <= (1 + gap) * shortest:
            return loads.load
    raise ArithmeticError(f"Gradient projection did not reach a gap of {gap:g}.")
