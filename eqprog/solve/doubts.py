"""Cheap signs that a solution of the optimality conditions is no equilibrium. They are heeded even without `verify`."""

import numpy as np

from eqprog.arrays import NOTHING, Array
from eqprog.game.layout import Layout
from eqprog.graph import operations as op
from eqprog.newton.refinement import refine
from eqprog.newton.system import Point, System

_FAR = 1e4  # times a typical size. Beside the cube of this, a term is lost
_NUDGE = 1e-2  # far above rounding, and within the reach of Newton's method


def is_suspect(point: Point) -> bool:
    """Whether the point needs the certificate: some choices were held still to reach it, or a cost bends down."""
    return bool(np.isinf(point.trace.outputs).any() and point.system.pull is not None) or _bends_down(point)


def _bends_down(point: Point) -> bool:
    """Whether some player's cost bends down in the choices that no bound holds, as at a maximum or a saddle."""
    system, entries = point.system, point.matrix.entries
    game, count = system.conditions.game, system.choices
    free = ((np.abs(point.value) <= 1e-6 * point.magnitudes)[:count] & ~game.prices).nonzero()[0]
    if not 1 < free.size <= 100 or not isinstance(entries, np.ndarray):
        return bool((point.own_curvature[free] < -1e-9).any())
    root = np.sqrt(system.size[free] * system.scale[free])
    own = entries[free][:, free] * (game.owner[free, None] == game.owner[free]) * root[:, None] / root
    return bool(np.linalg.eigvalsh(own + own.T)[0] < -1e-9 * max(1.0, np.abs(own).max()))


def unattained(layout: Layout, point: Point, tol: float, among: Array) -> str:
    """Why the choices of a mask only approach an equilibrium that does not exist, or nothing if they do not."""
    if point.system.tape.is_affine or not among.any():
        return ""
    if (entries := _on_a_tail(point, tol, among)).size:
        name = layout.entry_name(entries[0])
        return f"{name} lies on a flat tail, at {point.unknowns[entries[0]]:.6g}, and would go on for ever"
    if (entries := _beside_a_hole(point)).size:
        who = layout.member_name(layout.owner[entries[0]])
        return f"{who} takes {layout.entry_name(entries[0])} ever closer to a bound at which its objective has no value"
    return ""


def run_off(layout: Layout, system: System, point: Point) -> str:
    """Says so if choices have grown until rounding swallows the term that forbids an equilibrium.

    The replies y = z + 1 and z = y + 1 both hold at 10¹⁷. Newton's method comes back to a true solution from nearby,
    however far out it lies, but not to such a point. `system` has the typical sizes.
    """
    count, unknowns = system.choices, point.unknowns.copy()
    distances = np.abs(unknowns[:count]) / system.scale[:count]
    far = distances > _FAR
    unknowns[:count] *= 1 + _NUDGE * far
    if not far.any() or (nudged := system.at(unknowns.clip(system.lower, system.upper))) is None:
        return ""
    choices = point.unknowns[:count]
    lengths = np.where(choices != 0, np.abs(choices), system.scale[:count])
    back = refine(nudged, lengths, np.zeros(system.count, dtype=bool)).unknowns[:count]
    if not (lost := far & ~(np.abs(back - choices) < _NUDGE / 10 * lengths)).any():
        return ""
    entry = int(np.where(lost, distances, 0.0).argmax())
    return f"{layout.entry_name(entry)} has run off to {choices[entry]:.3g}, where they hold only by rounding"


def _on_a_tail(point: Point, tol: float, among: Array) -> Array:
    """Choices that no longer bear on any condition and could be tripled, but that could not be brought back in.

    An analytic function is never flat on one side only, so this is rounding at work.
    """
    system, count = point.system, point.system.choices
    choices, scale = point.unknowns[:count], system.scale[:count]
    far = np.isinf(np.where(choices > 0, system.upper[:count], system.lower[:count])) & (
        np.abs(choices) > scale
    )
    far &= among
    if not far.any() or any(step.operation is op.CLIP for step in system.tape.steps):
        return NOTHING

    def room(at: Point) -> Array:
        return at.magnitudes + system.tape.magnitudes(at.trace)

    balanced = np.abs(point.value) <= tol * room(point)
    weights = np.append(balanced * system.size / room(point), np.ones(point.matrix.size - system.count))
    idle = (far & ((weights @ point.matrix.absolute)[:count] * np.abs(choices) < 1e-7 * scale)).nonzero()[0]
    if not idle.size or system.conditions.has_kinks:
        return NOTHING

    def solves(values: Array) -> bool:
        unknowns = point.unknowns.copy()
        unknowns[idle] = values
        moved = system.at(unknowns.clip(system.lower, system.upper))
        return moved is not None and bool((np.abs(moved.value) <= tol * room(moved))[balanced].all())

    return (
        idle
        if solves(3 * choices[idle]) and not solves(np.sign(choices[idle]) * scale[idle] / 10)
        else NOTHING
    )


def _beside_a_hole(point: Point) -> Array:
    """Choices that press towards a bound, and stand just short of it because their cost is undefined there."""
    system, count, game = point.system, point.system.choices, point.system.conditions.game
    choices, slopes = point.unknowns[:count], point.value[:count]
    bounds = np.where(slopes > 0, system.lower[:count], system.upper[:count])
    short = (np.abs(slopes) > 0.1 * point.magnitudes[:count]) & (choices != bounds) & ~game.prices
    if short.any():
        short &= np.isnan(game.values(np.where(short, bounds, choices), system.data)[0])[game.owner]
    return short.nonzero()[0]
