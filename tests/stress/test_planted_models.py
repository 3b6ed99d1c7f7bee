"""A seeded sample of the planted stress run: eqprog may fail to solve a model, but makes no false claim."""

import pytest

from tests.stress.planted.exam import examine

COUNTS = {"planted": 70, "one-point": 15, "infeasible": 15}


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in COUNTS for seed in range(COUNTS[kind])])
def test_no_claim_is_false(kind, seed):
    faults = [f"{mark.question} {mark.outcome}: {mark.note}" for mark in examine(kind, seed) if mark.fault]
    assert not faults, "\n".join(faults)
