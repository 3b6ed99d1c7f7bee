"""Linear programs, by HiGHS. They only propose points and multipliers, which are then checked."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array

_ACCURACY = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}  # near HiGHS's best
_LARGEST = 1e14  # HiGHS refuses a coefficient from 1e15
INFEASIBLE = 2


def linear_program(cost: Array, matrix: Any, rows: tuple[Array, Array], box: tuple[Array, Array]) -> Any:
    """SciPy's result for the least cost·x with matrix @ x between `rows`, and x in the box.

    Its `x` is None if there is no solution. Its `duals` are the least cost's slopes in each row's bounds.
    """
    from scipy.optimize import linprog

    count = matrix.shape[0]
    whole = sp.hstack([matrix, -sp.eye_array(count)], format="csc")
    whole.data = np.nan_to_num(whole.data).clip(-_LARGEST, _LARGEST)
    bounds = np.column_stack([np.append(box[0], rows[0]), np.append(box[1], rows[1])])
    found = linprog(
        np.pad(cost, (0, count)), A_eq=whole, b_eq=np.zeros(count), bounds=bounds, options=_ACCURACY
    )
    found.x, found.duals = (found.x[: cost.size], found.eqlin.marginals) if found.success else (None, None)
    return found
