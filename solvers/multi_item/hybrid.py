"""The default method. Each stage runs only while there is a gap and there is time."""

import math

from ...data.errors import InputError, SizeLimitError
from ...data.multi_item import MultiItem, MultiItemPlan
from ..registry import Result
from ..settings import Clock, Settings
from .defaults import PRICING_SHARE
from .lagrangian import NO_MIXTURE_FITS, best_prices, pricing_of
from .smoothing import smoothed
from .standing import Standing
from .timing import share_of


def price_prune_and_search(problem: MultiItem, settings: Settings, start: MultiItemPlan | None) -> Result:
    clock, standing = Clock(settings), Standing(problem, settings.gap)
    if start is not None and not isinstance(start, MultiItemPlan):
        raise InputError(f"a warm start must be a multi_item solution or plan, not {type(start).__name__}")
    pricing = pricing_of(problem)
    if cause := problem.infeasibility():
        return Result(status="infeasible", notes=(cause,))
    if start is not None and not standing.offer(start):
        standing.notes.append("the warm start breaks a constraint, and was not used")

    dual = best_prices(pricing, Clock(share_of(clock, PRICING_SHARE)))
    if math.isinf(dual.bound) and standing.plan is None:
        return Result(status="infeasible", notes=(NO_MIXTURE_FITS,))
    standing.bound = standing.details["lagrangian_bound"] = dual.bound
    if (production := smoothed(pricing, dual.response, clock)) is not None:
        standing.offer(problem.plan(production))
    if not (standing.settled or clock.expired):
        from .mip_search import PrunedSearch

        try:
            PrunedSearch(standing, pricing, dual.response, clock).run()
        except TimeoutError:
            pass
        except SizeLimitError as error:
            standing.notes.append(f"the search stopped at a size limit: {error}")
    return standing.result()
