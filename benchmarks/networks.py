"""Road networks, generated or read from files in the TNTP format, and generated power grids."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay


@dataclass
class Network:
    """A link takes `free_time * (1 + delay * (load / capacity) ** exponent)`.

    In that load, the load of the link before it counts `skew` times.
    """

    incidence: sp.csr_array  # links by nodes: 1 at the tail, -1 at the head
    balance: np.ndarray  # origins by nodes: trips that leave, less trips that end
    capacity: np.ndarray
    free_time: np.ndarray
    delay: np.ndarray
    exponent: float
    skew: float = 0.0


def _network(tails: np.ndarray, heads: np.ndarray, trips: np.ndarray, *costs) -> Network:
    nodes = sp.eye_array(len(trips), format="csr")
    balance = np.diag(trips.sum(axis=1)) - trips
    return Network(nodes[tails] - nodes[heads], balance[balance.any(axis=1)], *costs)


def grid(rows: int, columns: int) -> Network:
    """A congested grid of two-way streets, with trips between all its nodes."""
    rng = np.random.default_rng(0)
    node = np.arange(rows * columns).reshape(rows, columns)
    near = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    far = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    links = 2 * len(near)
    trips = rng.uniform(0.2, 1.8, (node.size, node.size)) * 4000 * links / node.size**2
    costs = rng.uniform(5000, 15000, links), rng.uniform(2, 10, links), np.full(links, 0.15), 4.0
    return _network(np.concatenate([near, far]), np.concatenate([far, near]), trips, *costs)


def _planar(rng: np.random.Generator, nodes: int, extra: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and lengths of the shortest tree on random points, and of `extra` more short edges for each node."""
    points = rng.random((nodes, 2))
    corners = Delaunay(points).simplices
    a, b = np.unique(np.sort([corners.ravel(), np.roll(corners, 1, axis=1).ravel()], axis=0), axis=1)
    lengths = np.linalg.norm(points[a] - points[b], axis=1) * nodes**0.5
    in_tree = minimum_spanning_tree(sp.csr_array((lengths, (a, b)), (nodes, nodes))).tocsr()[a, b] > 0
    kept = np.argsort(np.where(in_tree, 0, lengths * rng.uniform(1, 4, a.size)))[: int((1 + extra) * nodes)]
    return a[kept], b[kept], lengths[kept]


def city(zones: int, nodes: int, skew: float = 0.0) -> Network:
    """Two-way streets, with trips between the first nodes. A one-way lane into a dead end forces a flow to zero."""
    rng = np.random.default_rng(0)
    a, b, lengths = _planar(rng, nodes - zones, 0.35)
    tails = np.concatenate([a, b, np.arange(zones)])
    heads = np.concatenate([b, a, nodes - 1 - np.arange(zones)])
    trips = np.zeros((nodes, nodes))
    trips[:zones, :zones] = rng.lognormal(0, 1, (zones, zones)) * 300 * nodes**0.5 / zones**1.5
    np.fill_diagonal(trips, 0)
    times = np.concatenate([lengths, lengths, np.ones(zones)]) + 0.2
    return _network(
        tails, heads, trips, rng.uniform(2000, 8000, tails.size), times, np.full(tails.size, 0.15), 4.0, skew
    )


def power_lines(rng: np.random.Generator, buses: int) -> tuple[sp.csr_array, sp.csr_array]:
    """Lines by buses, and the lines' admittances on a diagonal. Like real ones, these span orders of magnitude."""
    a, b, lengths = _planar(rng, buses, 0.45)
    each = sp.eye_array(buses, format="csr")
    return each[a] - each[b], sp.diags_array(
        1500 * rng.lognormal(0, 1, a.size) / (lengths + 0.05), format="csr"
    )


def read_tntp(prefix: str) -> Network:
    """Read PREFIX_net.tntp and PREFIX_trips.tntp."""
    header, body = Path(f"{prefix}_net.tntp").read_text().split("<END OF METADATA>")
    links = np.loadtxt(body.replace(";", " ").splitlines(), comments="~", usecols=range(7))
    tails, heads = links[:, :2].astype(int).T - 1
    if re.search(r"<FIRST THRU NODE>\s*(?!1\b)\d", header) or np.ptp(links[:, 6]):
        raise ValueError("The benchmark needs one exponent for all links, and every node open to traffic.")
    trips = np.zeros((int(links[:, :2].max()),) * 2)
    for block in Path(f"{prefix}_trips.tntp").read_text().split("Origin")[1:]:
        for destination, count in re.findall(r"(\d+)\s*:\s*([^;\s]+)", block):
            trips[int(block.split()[0]) - 1, int(destination) - 1] = float(count)
    return _network(tails, heads, trips, links[:, 2], links[:, 4], links[:, 5], float(links[0, 6]))
