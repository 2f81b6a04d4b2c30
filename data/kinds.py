"""The kinds of problem, and the family that holds each one's code in every folder."""

from importlib import import_module
from typing import NamedTuple

from .errors import InputError, unknown_name
from .problem import Plan, Problem


class Kind(NamedTuple):
    family: str
    problem: str
    plan: str


KINDS = {
    "lot_sizing": Kind("lot_sizing", "LotSizing", "LotSizingPlan"),
    "multi_item": Kind("multi_item", "MultiItem", "MultiItemPlan"),
    "life_cycle": Kind("life_cycle", "LifeCycle", "LifeCyclePlan"),
    "stochastic_production": Kind("stochastic_production", "StochasticProduction", "StochasticProductionPlan"),
    "demand_curve": Kind("demand_curve", "DemandCurve", "DemandCurvePlan"),
    "production_ramp": Kind("ramp", "ProductionRamp", "ProductionRampPlan"),
    "entry_ramp": Kind("ramp", "EntryRamp", "EntryRampPlan"),
    "eoq": Kind("eoq", "EOQ", "EOQPlan"),
    "newsvendor": Kind("newsvendor", "Newsvendor", "NewsvendorPlan"),
    "reorder_policy": Kind("reorder_policy", "ReorderPolicy", "ReorderPolicyPlan"),
}


def family_of(kind: str) -> str:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(unknown_name("kind", kind, KINDS))
    return KINDS[kind].family


def problem_class(kind: str) -> type[Problem]:
    found: type[Problem] = getattr(import_module(f"..{family_of(kind)}", __name__), KINDS[kind].problem)
    return found


def plan_class(kind: str) -> type[Plan]:
    found: type[Plan] = getattr(import_module(f"..{family_of(kind)}", __name__), KINDS[kind].plan)
    return found
