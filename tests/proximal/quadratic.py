"""The quadratic problem (3.1), and the paper's three methods on it by plain linear algebra."""

from dataclasses import dataclass
from itertools import product

import cvxpy as cp
import numpy as np

import eqprog as ep

METHODS = ["augmented", "prediction", "extraproximal"]


def history(model, method, **options):
    """The recorded iterates, whether or not the run converges."""
    try:
        return model.solve(method, record=True, verify=False, **options).history
    except ep.NotConverged as error:
        return error.solution.history


@dataclass
class Quadratic:
    """Φ = ½⟨Nw, w⟩ + ⟨Mv + m, w⟩ on [-1, 1]ⁿ. g = Aw - b: its last row is an equality, the others are ≤ 0."""

    N: np.ndarray
    M: np.ndarray
    m: np.ndarray
    A: np.ndarray
    b: np.ndarray

    def shared(self, w):
        return {"room": self.A[:-1] @ w <= self.b[:-1], "balance": self.A[-1] @ w == self.b[-1]}

    def as_equilibrium_problem(self):
        def phi(v, w):
            return cp.quad_form(w, self.N) / 2 + (self.M @ v + self.m) @ w

        w = cp.Variable(len(self.m), bounds=[-1, 1], name="w")
        return ep.equilibrium_problem(w, phi, shared=self.shared(w))

    def as_game(self, blocks):
        """N must be block diagonal, and M zero in those blocks."""
        w = cp.Variable(len(self.m), name="w")
        players = []
        for k, own in enumerate(blocks):
            cost = cp.quad_form(w[own], self.N[own, own]) / 2 + (self.M[own] @ w + self.m[own]) @ w[own]
            players.append(
                ep.Player(f"player {k}", w[own], minimize=cost, constraints=[w[own] >= -1, w[own] <= 1])
            )
        return ep.Model(players, shared=self.shared(w))

    def raised(self, p, v, step):
        """π₊(p + αg(v)). The equality's price is free."""
        moved = p + step * (self.A @ v - self.b)
        return np.append(np.maximum(moved[:-1], 0), moved[-1])

    def prox(self, centre, step, slope, offset):
        """The w in the box where w - centre + α(slope·w + offset) points inward, by trying every face."""
        H, h = np.eye(len(centre)) + step * slope, step * offset - centre
        for face in product((0.0, -1.0, 1.0), repeat=len(centre)):
            w = np.array(face)
            free = w == 0
            w[free] = np.linalg.solve(H[np.ix_(free, free)], -(H @ w + h)[free])
            if np.all(np.abs(w) <= 1) and np.all((w * (H @ w + h))[~free] <= 0):
                return w
        raise AssertionError("no face of the box holds the solution")

    def augmented(self, v, p, step):
        """(4.4) and (4.5), by trying every set of priced inequalities."""
        for priced in product((True, False), repeat=len(p) - 1):
            rows = np.array([*priced, True])
            A, shift = self.A[rows], (p - step * self.b)[rows]
            w = self.prox(v, step, self.N + self.M + step * A.T @ A, self.m + A.T @ shift)
            if tuple(self.raised(p, w, step)[:-1] > 0) == priced:
                return w, self.raised(p, w, step)
        raise AssertionError("no set of inequalities is consistent")

    def prediction(self, v, p, step):
        """(5.1)."""
        w = self.prox(v, step, self.N + self.M, self.m + self.A.T @ self.raised(p, v, step))
        return w, self.raised(p, w, step)

    def extraproximal(self, v, p, step):
        """(6.1)."""
        offset = self.m + self.A.T @ self.raised(p, v, step)
        predicted = self.prox(v, step, self.N, self.M @ v + offset)
        return self.prox(v, step, self.N, self.M @ predicted + offset), self.raised(p, predicted, step)

    def iterates(self, method, start, step, count):
        """Arrays of v and of p, with the start and p⁰ = 0 in row 0."""
        states = [(start, np.zeros(len(self.b)))]
        for _ in range(count):
            states.append(getattr(self, method)(*states[-1], step))
        return tuple(map(np.array, zip(*states, strict=True)))

    def step_bound(self, method):
        g, phi = np.linalg.norm(self.A, 2), np.linalg.norm(self.M, 2)
        bounds = {"prediction": 1 / (np.sqrt(2) * g), "extraproximal": 1 / np.sqrt(2 * (phi**2 + g**2))}
        return bounds.get(method, np.inf)


def skew_symmetric(rng):
    """A random problem with M + Mᵀ ⪰ 0, built around its solution: returns it with v* and p*."""
    n = rng.integers(2, 5)
    B, C, S = rng.standard_normal((3, n, n))
    N, M = rng.choice([0, 1]) * B @ B.T / n, rng.choice([0, 1]) * C @ C.T / n + S - S.T
    A, v = rng.standard_normal((3, n)), np.clip(rng.uniform(-1.4, 1.4, n), -1, 1)
    binds = np.append(rng.random(2) < 0.5, True)
    p = binds * np.append(rng.uniform(0, 2, 2), rng.standard_normal())
    pressure = np.trunc(v) * rng.uniform(0, 1, n)
    return (
        Quadratic(N, M, -(N + M) @ v - A.T @ p - pressure, A, A @ v + ~binds * rng.uniform(0.1, 1, 3)),
        v,
        p,
    )
