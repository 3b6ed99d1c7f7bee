"""Published test models. Their data are fixed, so only the wording varies. None is given a start."""

from tests.stress.published import activities, games, national, small, spatial
from tests.stress.published.statement import kind

KINDS = {
    name: kind(problem)
    for module in (games, small, activities, spatial, national)
    for name, problem in module.PROBLEMS.items()
}
