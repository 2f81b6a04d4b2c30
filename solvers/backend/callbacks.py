"""Telling a solver's figures as progress, where they are the problem's own, and letting Ctrl-C stop a solver."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from math import inf
from typing import Any, TypeVar

import numpy as np

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm
from ..core.deadline import uninterrupted
from ..core.progress import ctrl_c_deferred, holding, interrupted, is_watched, reclaim_ctrl_c, report_progress
from .options import solvers_units

Answer = TypeVar("Answer")

_whole: ContextVar[tuple[MatrixForm | None, float]] = ContextVar("whole", default=(None, inf))
_reported: ContextVar[tuple[MatrixForm | None, float]] = ContextVar("reported", default=(None, inf))
_relay: ContextVar[Callable[[Any], None] | None] = ContextVar("relay", default=None)
_in_highs = ContextVar("in_highs", default=False)
_SOLVERS_INFINITY = 1e20


def whole_problem(form: MatrixForm, *, bound_at_most: float = inf) -> AbstractContextManager[object]:
    """`optimise` reports its cost and bound for this very form, and for no copy with parts fixed or relaxed.

    For a form that leaves plans out, `bound_at_most` is the least that those can cost.
    """
    return holding(_whole, (form, bound_at_most))


def in_place_of(form: MatrixForm, copy: MatrixForm) -> AbstractContextManager[object]:
    """A copy with the same solutions is the whole problem, if the form is."""
    whole, ceiling = _whole.get()
    return holding(_whole, (copy if form is whole else whole, ceiling))


@contextmanager
def running(form: MatrixForm) -> Iterator[None]:
    """Around a solver's run on `form`, perhaps rescaled, which is silent unless that is the whole problem."""
    whole, ceiling = _whole.get()
    # A further run within a child process is on another form, whose bounds the parent must not take for its own.
    with holding(_reported, (form if form is whole else None, ceiling)), holding(_relay, None):
        yield


def relaying(send: Callable[[Any], None]) -> AbstractContextManager[object]:
    """In a child process, each cost, bound and incumbent is sent to the parent, which alone reports progress."""
    return holding(_relay, send)


def report_run(cost: float | None, bound: float | None, incumbent: Floats | None = None) -> None:
    form, ceiling = _reported.get()
    if send := _relay.get():
        send((cost, bound, incumbent))
    elif form is not None:
        sign = form.sign
        report_progress(
            cost=cost and sign * cost, bound=None if bound is None else sign * min(bound, ceiling), sign=sign
        )


@contextmanager
def highs_callbacks(highs: Any, scale: float = 1.0, *, bounds_hold: bool = True) -> Iterator[None]:
    """Python sees a signal only inside a callback, and an exception must not unwind through HiGHS.

    An LP that starts after the interrupt completes a plan, and runs on.
    """
    errors: list[BaseException] = []

    def on_incumbent(event: Any) -> None:
        report_run(event.data_out.objective_function_value / scale, None, np.array(event.data_out.mip_solution))

    def on_search(event: Any) -> None:
        figures = event.data_out
        try:
            report_run(figures.mip_primal_bound / scale, figures.mip_dual_bound / scale if bounds_hold else None)
        except BaseException as error:  # from a user's listener
            errors.append(error)
        on_step(event)

    def on_step(event: Any) -> None:
        if errors or must_stop():
            event.interrupt()

    hooks = [(highs.cbMipInterrupt, on_search)]
    hooks += [(highs.cbMipImprovingSolution, on_incumbent)] if _relay.get() else []
    hooks += [] if interrupted() else [(highs.cbSimplexInterrupt, on_step), (highs.cbIpmInterrupt, on_step)]
    with uninterrupted(), ctrl_c_deferred() as must_stop:
        for callback, hook in hooks:
            callback.subscribe(hook)
        with holding(_in_highs, True):
            yield
        for callback, hook in hooks:
            callback.unsubscribe(hook)
    if errors:
        raise errors[0]


def inside_highs() -> bool:
    """Whether this is a callback of a run of HiGHS."""
    return _in_highs.get()


@contextmanager
def called_back(stop: Callable[[], object]) -> Iterator[Callable[..., None]]:
    """For a solver that calls Python in this thread: the function to call, with any cost and bound."""
    errors: list[BaseException] = []

    def step(cost: float | None = None, bound: float | None = None, incumbent: Floats | None = None) -> None:
        reclaim_ctrl_c()
        try:
            report_run(_unscaled(cost), _unscaled(bound), incumbent)
        except BaseException as error:  # from a user's listener, and it must not unwind through the solver
            errors.append(error)
        if errors or must_stop():
            stop()

    with uninterrupted(), ctrl_c_deferred() as must_stop:
        yield step
    if errors:
        raise errors[0]


def _unscaled(figure: float | None) -> float | None:
    return None if figure is None or not abs(figure) < _SOLVERS_INFINITY else figure / solvers_units().scale


class SolverThread:
    """A solver's run in a thread, while this one sees Ctrl-C and reports the figures that the solver `note`s."""

    def __init__(self) -> None:
        self.wants_incumbents = _relay.get() is not None
        self.wants_callback = self.wants_incumbents or (is_watched() and _reported.get()[0] is not None)
        """Only then is a callback worth its time."""
        self._cost: float | None = None
        self._bound: float | None = None
        self._incumbents: deque[Floats] = deque(maxlen=1)

    def note(self, cost: float | None, bound: float | None, incumbent: Floats | None = None) -> None:
        self._incumbents.extend(() if incumbent is None else [incumbent])
        self._cost, self._bound = self._cost if cost is None else cost, self._bound if bound is None else bound

    def run(self, work: Callable[[], Answer], stop: Callable[[], object], late: Callable[[], bool] = bool) -> Answer:
        """`stop` is called again and again, from an interrupt or from when the solver is `late`."""
        with called_back(stop) as step, ThreadPoolExecutor(1) as thread:
            working = thread.submit(work)
            try:
                while not wait([working], timeout=0.1).done:
                    step(self._cost, self._bound, self._incumbents.pop() if self._incumbents else None)
                    if late():
                        stop()
            finally:  # a program's own signal handler may raise
                while not working.done():
                    stop()
                    wait([working], timeout=0.1)
                reclaim_ctrl_c()
        return working.result()
