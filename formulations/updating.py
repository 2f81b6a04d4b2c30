"""Giving a built model new data."""

from typing import Any

from ..data.errors import InputError, UnsupportedError
from .origin import origin_of
from .registry import Model, conventions_of


def update(model: Model, **changes: Any) -> None:
    """Change fields of the model's problem, such as `demand` or `setup_cost`, keeping everything that was added.

    The variables and constraints stay; only their parameters change. So the number of periods, the discount and
    the features in use must stay too.
    """
    origin, whole = origin_of(model), model.model()
    if whole is not model and (parts := conventions_of(origin_of(whole).problem.kind).parts):
        update(whole, **parts.changes(model, changes))
        return
    set_data = conventions_of(origin.problem.kind).set_data
    if set_data is None or not origin.formulation.extensible:
        raise UnsupportedError(f"the structure of {origin.formulation.name} depends on the data; build it again")
    problem = origin.problem.replace(**changes)
    if problem.features() != origin.problem.features() or problem.extensions != origin.problem.extensions:
        raise InputError("adding or removing a feature or an extension changes the model's structure; build it again")
    edited = origin.edits(model)
    set_data(model, origin.problem, problem)
    origin.problem = problem
    if origin.snapshot:
        origin.snapshot = origin.snapshot.renewed(model, except_for=edited)
