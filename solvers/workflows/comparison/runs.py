"""Running a study: which runs there are, the job that does each in another process, and the row that it ends as."""

import inspect
import json
import os
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from ....data.core.errors import InputError
from ....data.core.kinds import find_family
from ....data.core.problem import Problem
from ....data.core.solution import to_plain
from ....data.files import PathLike
from ....formulations.core.registry import Formulation
from ...core.parallel.jobs import Ending, Job, packed
from ...core.parallel.pools import check_placement, open_pool
from ...core.parallel.registrations import Registrations, function_of, is_ours
from ...core.progress import counting
from ...core.registry import Method, strategy_of
from ...core.settings import Settings
from ...solving.problems import methods_for, methods_of
from .instances import Instance
from .journal import Journal, Row
from .measuring import perform, versions
from .own_models import MODEL, Given, NoData, digest_of, held_by, is_model
from .result import Comparison
from .study import (
    DEFAULT_OPTION_SET,
    Entrant,
    Study,
    check_entrants,
    check_run_count,
    entrants_of,
    is_study_file,
    read_study,
    seeds_of,
)

_ROOT = __name__.split(".")[0]
_MODEL_MODULES = (f"{_ROOT}.formulations.core.building", f"{_ROOT}.solvers.solving.models")


@dataclass(frozen=True)
class Run:
    id: str
    instance: Instance
    entrant: Entrant
    seed: int | None


def compare(
    study: Any = None,
    *,
    results: PathLike | None = None,
    restart: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **fields: Any,
) -> Comparison:
    """Run a `Study`, a study file, or instances with the other `fields` of a study, such as `solvers` and `seeds`.

    Your own formulations are its `models`: Pyomo models by name, or functions that build one from each instance.

    Each run has its own process, and whatever happens to it becomes a row. Rows are appended to the JSON Lines file
    `results`, and runs that it already holds are not done again unless `restart` is set. Runs go to `workers` local
    processes, by default one a core, or to the Dask cluster at `scheduler`. `progress` is called with the number of
    runs done and their total. A short run that had to import a library is done again for its time.

    On a cluster, each worker thread supervises one run under the same limits, and a lost worker's runs go to another.
    Scheduler and workers need the same release of Lotsmith; workers also need the solvers, and any plugin at the same
    path.
    """
    check_placement(workers, scheduler)
    study = _as_study(study, fields)
    runs = runs_of(study)
    _check_before_starting(study, runs)
    remarks = [f"{instance.name} is left out: {instance.error}" for instance in study.instances if instance.error]
    if not study.models and len(study.solvers) == 1 and sum(one.kind == MODEL for one in study.instances) > 1:
        remarks.append("each model is its own instance; give formulations of one instance as models={name: model}")
    with ExitStack() as stack:
        journal = None if results is None else stack.enter_context(closing(Journal(results)))
        # The cluster is reached first, so that a wrong address does not cost the rows that `restart` discards.
        pool = stack.enter_context(open_pool(workers, scheduler))
        rows = journal.resume({run.id for run in runs}, restart=restart) if journal else {}
        if rows:
            remarks.append(f"{len(rows):,} of {len(runs):,} runs were taken from {results}")
        tell = stack.enter_context(counting("runs", len(runs)))
        tell(len(rows))
        if progress:
            progress(len(rows), len(runs))
        for run, ending in pool.run((run, job_of(run, study)) for run in runs if run.id not in rows):
            rows[run.id] = row_of(run, study, ending)
            if journal:
                journal.append(rows[run.id])
            tell(len(rows))
            if progress:
                progress(len(rows), len(runs))
    return Comparison(tuple(rows[run.id] for run in runs), study.name, tuple(remarks))


def _as_study(given: Any, fields: dict[str, Any]) -> Study:
    fields = {name: value for name, value in fields.items() if value is not None}
    if isinstance(given, Study):
        return given.replace(**fields)
    if isinstance(given, str | os.PathLike) and is_study_file(given):
        return read_study(given, **fields)
    if given is None and fields.get("models") is not None:
        given = NoData()
    return Study(**{"instances": given, **fields})


def _check_before_starting(study: Study, runs: list[Run]) -> None:
    """Refuse now what would otherwise spoil rows an hour from now."""
    for method in {id(run.entrant.method): run.entrant.method for run in runs}.values():
        packed(method, method.name) if method.kind == MODEL else Registrations.of([method])
    if study.solvers == ("highs",) and not any(one.solver_options for one in study.option_sets.values()):
        return  # it is always installed, and the back end is slow to import
    from ...backend.interfaces import check_settings, find_solver

    for solver in study.solvers:
        find_solver(solver)
    for name, option_set in study.option_sets.items():
        for solver in (option_set.solvers or study.solvers) if option_set.solver_options else ():
            try:
                check_settings(Settings(solver=solver, solver_options=option_set.solver_options))
            except InputError as error:
                advice = "" if len(option_set.solvers or study.solvers) == 1 else " (its `solvers` says whom it is for)"
                raise InputError(f"option set {name!r}: {error}{advice}") from None


def runs_of(study: Study) -> list[Run]:
    """Every run, in the order of the results."""
    instances = [instance for instance in study.instances if instance.problem is not None]
    if not instances:
        raise InputError(f"no instance is valid; {study.instances[0].name}: {study.instances[0].error}")
    methods = {kind: study.methods_for(kind) for kind in dict.fromkeys(instance.kind for instance in instances)}
    entrants = {kind: list(entrants_of(study, known)) for kind, known in methods.items()}
    check_entrants(study, methods, [entrant for some in entrants.values() for entrant in some])
    check_run_count(study, Counter(instance.kind for instance in instances))

    limits = [study.time_limit, study.seconds_to_kill, study.memory_limit]
    described = {kind: [(entrant, _description(entrant)) for entrant in some] for kind, some in entrants.items()}
    runs = []
    for instance in instances:
        kind, fingerprint = instance.kind, _fingerprint(instance.problem)
        chosen = described[kind]
        if not (study.methods or study.models or kind == MODEL):
            fitting = methods_for(instance.problem)
            chosen = [(entrant, description) for entrant, description in chosen if entrant.method.name in fitting]
        reference = _reference(instance.problem, methods_of(kind)) if study.wants_reference and kind != MODEL else None
        if reference and not any(entrant.method is reference and not entrant.options for entrant in entrants[kind]):
            first = Entrant(reference, DEFAULT_OPTION_SET, {}, None)
            chosen = [(first, _description(first)), *chosen]
        if not chosen:
            raise InputError(f"no chosen method is for {instance.name}; {kind} has {', '.join(methods[kind])}")
        for entrant, description in chosen:
            for seed in seeds_of(study, entrant):
                identity = json.dumps([instance.name, instance.group, fingerprint, description, seed, limits])
                runs.append(Run(sha256(identity.encode()).hexdigest()[:16], instance, entrant, seed))
    return runs


def _reference(problem: Problem, known: dict[str, Method | Formulation]) -> Method | None:
    """The exact method without a solver that `solve` would prefer."""
    with suppress(InputError):  # if it is too large, each run will say so
        problem = problem.discretised()
    for name in (*strategy_of(problem.kind).preference(problem), *known):
        method = known[name]
        if (
            isinstance(method, Method)
            and method.role == "exact"
            and not (method.uses_solver or method.refusal(problem))
        ):
            return method
    return None


def _fingerprint(problem: Any) -> str:
    if is_model(problem):
        return digest_of(problem)
    try:
        is_problem = isinstance(problem, Problem)
        content = (problem.model_dump_json(exclude_defaults=True) if is_problem else str(to_plain(problem))).encode()
    except (ValueError, AttributeError, TypeError):  # it holds a Python function, or another object with no JSON form
        content = packed(problem, "the problem")
    return sha256(content).hexdigest()


def _description(entrant: Entrant) -> str:
    """It includes the text of a user's own method, so that results from before an edit are not taken for current."""
    source, function = "", function_of(entrant.method)
    if isinstance(function, Given):
        source = digest_of(function.model)
    elif entrant.method.kind == MODEL:
        source = repr(held_by(function))
        function = getattr(function, "func", function)
    if not is_ours(entrant.method):
        with suppress(OSError, TypeError):
            source += inspect.getsource(function)
    settings = entrant.settings and entrant.settings.model_dump(exclude_defaults=True)
    parts = [entrant.method.name, source, entrant.option_set, entrant.options, settings]
    return json.dumps(parts, sort_keys=True, default=repr)


def job_of(run: Run, study: Study) -> Job:
    problem, entrant = run.instance.problem, run.entrant
    is_own = entrant.method.kind == MODEL
    rules = [extension["name"] for extension in problem.extensions] if isinstance(problem, Problem) else []
    registrations = Registrations.of([] if is_own else [entrant.method], rules)
    settings = entrant.settings and entrant.settings.replace(seed=run.seed)
    method = entrant.method if is_own else entrant.method.name
    work = packed((problem, method, settings, study.time_limit, entrant.options), run.instance.name)
    preload = [] if is_own else find_family(problem.kind).modules("strategy")
    if settings:
        preload += [*([] if is_own else find_family(problem.kind).modules("conventions")), *_MODEL_MODULES]
        preload += ["pyscipopt"] if settings.solver == "scip" else []
    return Job(perform, (registrations, work), study.seconds_to_kill, study.memory_limit, tuple(preload), timed=True)


def row_of(run: Run, study: Study, ending: Ending) -> Row:
    settings = run.entrant.settings
    measured: dict[str, Any] = {name: value for part in ending.values for name, value in part.items()}
    if not measured:
        measured = {
            "status": ending.failure,
            "note": ending.message,
            "versions": versions(settings and settings.solver),
        }
    elif ending.failure:
        lacking = f"no {'root' if 'lp_bound' in measured else 'LP'} bound: {ending.message}"
        measured["note"] = "; ".join(filter(None, [measured["note"], lacking]))
    return Row(
        run=run.id,
        instance=run.instance.name,
        group=run.instance.group,
        kind=run.instance.kind,
        method=run.entrant.method.name,
        role=run.entrant.method.role,
        solver=settings.solver if settings else None,
        option_set=run.entrant.option_set,
        seed=run.seed,
        time_limit=study.time_limit,
        gap_limit=settings.gap if settings else 0.0,
        peak_memory_mb=round(ending.peak_megabytes, 1) if ending.peak_megabytes else None,
        **measured,
    )
