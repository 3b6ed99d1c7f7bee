"""Where to look for a solution of a system, and by which means, in order of cost."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from eqprog.arrays import Array
from eqprog.newton.active_set import Tick, finish, pressed
from eqprog.newton.homotopy import follow_path
from eqprog.newton.interior import interior_point
from eqprog.newton.starts import into_domain, pushed_in, random_choices, typical_choices, with_multipliers
from eqprog.newton.system import Point, System


class Search:
    """Yields the outcome of one attempt after another: a solution of the system, or None.

    The interior-point method settles monotone problems. The path and the restarts are for all others. The random
    numbers are seeded, so a search repeats exactly.
    """

    def __init__(self, system: System, tol: float, tick: Tick) -> None:
        self.system, self.tol, self._outer_tick = system, tol, tick
        self._last: Point | None = None
        self._attempts: deque[Callable[[], Point | None]] = deque()
        self._random: np.random.Generator | None = None

    def __iter__(self) -> Iterator[Point | None]:
        while self._attempts:
            yield self._attempts.popleft()()

    def tick(self, point: Point) -> None:
        self._last = point
        self._outer_tick(point)

    def near(self, unknowns: Array) -> "Search":
        """Look near a point before anything else."""
        self._attempts.extendleft([partial(self._interior, unknowns, 1e-2), partial(self._newton, unknowns)])
        return self

    def everywhere(self) -> "Search":
        """Then look from a typical point, and from as many random ones as the model's size affords."""
        restarts = 8 if self.system.count <= 300 else 2 if self.system.count <= 5000 else 0
        self._attempts += [partial(self._fresh, self._interior, 0.0), self._without_the_starved]
        self._attempts.append(partial(self._fresh, self._path, 0.2))
        for k in range(restarts):
            spread = 1.0 + k / 3
            self._attempts.append(partial(self._fresh, partial(self._interior, depth=0.03), spread))
            if k % 2:
                self._attempts.append(partial(self._fresh, self._path, spread))
        return self

    def _fresh(self, attempt: Callable[[Array], Point | None], spread: float) -> Point | None:
        choices = typical_choices(self.system)
        if spread:
            self._random = self._random or np.random.default_rng(0)
            share = min(spread, 1.0)
            choices = (1 - share) * choices + share * random_choices(self.system, self._random, spread)
        return attempt(with_multipliers(self.system, choices, 1.0))

    def _without_the_starved(self) -> Point | None:
        """Hold at its bound each choice that was being driven there against an infinite slope, and solve the rest.

        A household with no income has no finite multiplier. Only the certificate can tell that it has no choice.
        """
        system, last = self.system, self._last
        if last is None or system.pull is not None or system.tape.is_affine:
            return None
        near = (last.unknowns - system.lower < 1e-6 * system.scale) & (
            np.arange(system.count) < system.choices
        )
        snapped = np.where(near, system.lower, last.unknowns)
        starved = (near & (system.tape.run(snapped, system.data).outputs == -np.inf)).nonzero()[0]
        if not starved.size:
            return None
        rest = Search(system.pulled(np.zeros(system.count), snapped, starved), self.tol, self.tick)
        return rest._fresh(rest._interior, 0.0)

    def _newton(self, unknowns: Array) -> Point | None:
        """Choices that start on a bound are first held there, as the multipliers may not be known yet."""
        system = self.system
        if (point := system.at(unknowns.clip(system.lower, system.upper))) is None:
            return None
        low, high = pressed(point)
        near, choice = 1e-7 * system.scale, np.arange(system.count) < system.choices
        low = np.where(choice, point.unknowns <= system.lower + near, low)
        high = np.where(choice, point.unknowns >= system.upper - near, high)
        return finish(point, self.tol, self.tick, (low, high), patience=4)

    def _interior(self, unknowns: Array, depth: float = 0.7) -> Point | None:
        point = into_domain(self.system, pushed_in(self.system, unknowns, depth))
        return point and interior_point(point.resized(), self.tol, self.tick, min(1.0, 3 * depth**1.5))

    def _path(self, unknowns: Array) -> Point | None:
        point = into_domain(self.system, pushed_in(self.system, unknowns, 0.1))
        return point and follow_path(
            point.resized(), self.tol, self.tick, 1000 if self.system.count <= 5000 else 150
        )
