"""Where to look for a solution of a system, and by which means, in order of cost."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from eqprog.arrays import Array
from eqprog.newton.active_set import Tick, finish, pressed
from eqprog.newton.homotopy import follow_path
from eqprog.newton.interior import interior_point
from eqprog.newton.multipliers import (
    NEARLY,
    with_ample_multipliers,
    with_equality_multipliers,
    with_explaining_multipliers,
)
from eqprog.newton.ratios import MARKUP, Balance, Ratios, least_squares, tatonnement
from eqprog.newton.sizes import equilibrated, resized
from eqprog.newton.starts import (
    into_domain,
    off_steep_slopes,
    pushed_in,
    random_choices,
    typical_choices,
    typical_unknowns,
    with_multipliers,
)
from eqprog.newton.system import FLOOR, Point, System

_Attempt = tuple[str, Callable[[], Iterable[Point | None]]]
_Balancer = Callable[[Balance, Callable[[Array], object]], Balance]

# How far inside its bounds the interior-point method starts, and how hard they repel at first.
_AFRESH, _AT_RANDOM, _NEARBY = (0.7, 0.3), (0.03, 0.015), (0.01, 0.003)
# A search that fails should do so in seconds. The steps of a linear system are cheap, and finite games need many.
_SMALL, _LARGE = 300, 5000
_ON_BOUND = 1e-7  # of a typical size


class Search:
    """Yields the solutions of the system that one attempt after another finds, and None at the end of each attempt.

    The interior-point method settles monotone problems, and the ratios of sides most others that are smooth. The
    path and the restarts are for the rest. An attempt that yields None lets the likely ones go first.
    The random numbers are seeded, so a search repeats exactly.
    """

    def __init__(self, system: System, tol: float, tick: Tick) -> None:
        self.system, self.tol, self.tick = system, tol, tick
        self.is_small = system.count <= _SMALL
        self.attempt = ""  # the name of the one that is under way
        self._likely: deque[_Attempt] = deque()
        self._later: deque[_Attempt] = deque()

    def __iter__(self) -> Iterator[Point | None]:
        while self._likely or self._later:
            self.attempt, attempt = (self._likely or self._later).popleft()
            self._is_abandoned = False
            for found in (rest := iter(attempt())):
                if found is None:
                    self._later.appendleft((self.attempt, partial(iter, rest)))
                    break
                yield found
                if self._is_abandoned:
                    break
            yield None

    @property
    def is_lost(self) -> bool:
        """Whether the likely attempts are spent."""
        return not self._likely

    def abandon(self) -> None:
        """End the present attempt, since more digits would not help."""
        self._is_abandoned = True

    def near(self, unknowns: Array, is_bare: bool = False) -> "Search":
        """Look near a start before anything else. If it `is_bare`, only its choices are known."""
        self._likely.appendleft(
            ("interior point from the start", partial(self._interior, unknowns, *_NEARBY))
        )
        self._likely.appendleft(
            ("Newton from the start", partial(self._stay if is_bare else self._newton, unknowns))
        )
        return self

    def follow(self, choices: Array, name: str) -> None:
        """Look near these choices once the likely attempts are spent."""
        unknowns = with_multipliers(self.system, choices, 0.0)
        self._later.appendleft((f"interior point from {name}", partial(self._interior, unknowns, *_NEARBY)))
        self._later.appendleft((f"Newton from {name}", partial(self._newton, unknowns)))

    def everywhere(self) -> "Search":
        """Then look from a typical point, and from as many random ones as the model's size affords."""
        system = self.system
        self._likely.append(
            ("interior point", lambda: self._interior(self._guess(0.0), *_AFRESH, ample=True))
        )
        if system.pull is None and not system.tape.is_affine:
            self._likely += [
                ("least squares", partial(self._balance, least_squares, system)),
                ("tatonnement", partial(self._balance, tatonnement, system)),
                ("least squares from ones", lambda: self._balance(least_squares, system.in_plain_units())),
            ]
        if self.is_small or (system.tape.is_affine and system.count <= _LARGE):
            self._later.append(("path", self._path))
            for k in range(8 if self.is_small else 2):
                self._later.append(("interior point at random", partial(self._restart, 1 + k / 3)))
        return self

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _guess(self, spread: float) -> Array:
        choices = typical_choices(self.system)
        if share := min(spread, 1.0):
            choices = (1 - share) * choices + share * random_choices(self.system, self._random, spread)
        return with_multipliers(self.system, choices, 1.0)

    def _newton(self, unknowns: Array) -> list[Point]:
        """Choices that start on a bound are first held there, as the multipliers may not be known yet."""
        system = self.system
        if (point := system.at(unknowns.clip(system.lower, system.upper))) is None:
            return []
        low, high = pressed(point)
        near, choice = _ON_BOUND * system.scale, np.arange(system.count) < system.choices
        low = np.where(choice, point.unknowns <= system.lower + near, low)
        high = np.where(choice, point.unknowns >= system.upper - near, high)
        return _if_any(finish(point, self.tol, self.tick, (low, high), patience=4))

    def _stay(self, unknowns: Array) -> Iterator[Point]:
        """Without its multipliers, Newton's method can leave an equilibrium for another one."""
        found, start, count = self._newton(unknowns), self.system.at(unknowns), self.system.choices
        room = NEARLY * (np.abs(unknowns) + FLOOR * self.system.scale)
        has_stayed = found and (np.abs(found[0].unknowns - unknowns) <= room)[:count].all()
        if start and not has_stayed and (explained := with_explaining_multipliers(start)):
            yield from self._newton(explained.unknowns)
        yield from found

    def _interior(
        self, unknowns: Array, depth: float, barrier: float, ample: bool = False
    ) -> Iterable[Point | None]:
        if (point := into_domain(self.system, pushed_in(self.system, unknowns, depth))) is None:
            return []
        point = with_ample_multipliers(off_steep_slopes(point)) if ample else point
        return interior_point(with_equality_multipliers(resized(point)), self.tol, self.tick, barrier)

    def _restart(self, spread: float) -> Iterable[Point | None]:
        """One among several is worth no patience."""
        return takewhile(bool, self._interior(self._guess(spread), *_AT_RANDOM))

    @cached_property
    def _ratios(self) -> Ratios:
        return Ratios(self.system)

    def _balance(self, method: _Balancer, system: System) -> Iterator[Point | None]:
        """From the sizes of this system to a balance of sides, and on from there in the sizes that it shows."""

        def tick(unknowns: Array) -> None:
            self.tick(Point(system, unknowns, system.tape.run(unknowns, system.data)))

        start = into_domain(system, typical_unknowns(system))
        if here := start and self._ratios.at(
            start.unknowns, np.maximum(system.scale, np.abs(start.unknowns))
        ):
            here = method(here, tick)
            if point := system.at(here.unknowns):
                point = equilibrated(point, here.sizes[: system.choices])
                yield from _if_any(finish(point, self.tol, self.tick, patience=2))
                yield from interior_point(point, self.tol, self.tick, MARKUP)

    def _path(self) -> list[Point]:
        point = into_domain(self.system, pushed_in(self.system, self._guess(0.2), 0.1))
        return _if_any(point and follow_path(resized(point), self.tol, self.tick))


def _if_any(found: Point | None) -> list[Point]:
    return [found] if found else []
