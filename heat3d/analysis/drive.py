"""Run the analysis that a case asks for, and sum it up."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..case.bodies import check_bodies
from ..case.records import Case
from ..integrals import Moment
from ..pfem_util import Field, Log
from ..results.fields import field_of
from ..results.outputs import saving
from ..results.summary import Timing, summarise, tell_origin
from .newton import Run
from .steady import steady

OUT_OF_BALANCE = 1e-3


class Outcome(NamedTuple):
    case: Case
    field: Field
    summary: dict[str, Any]
    failure: str  # why it did not converge; empty if it did


def analyse(run: Run, files: Sequence[Path], timing: Timing, log: Log) -> Outcome:
    model, case, history = run.model, run.model.case, {}
    with timing("connect"):
        check_bodies(model, log)
    if case.time:
        from .transient import march

        with saving(files, model.team, log) as savers:

            def save(now: Moment) -> None:
                with timing("write"):
                    for saver in savers:
                        saver(field_of(model, now))

            last, history["history"] = march(run, case.time, save, log)
    else:
        last = steady(run)
    summary = summarise(model, last.state.now, last.balance)
    summary.update(
        solver=run.method,
        converged=not run.failure,
        iterations=run.iterations,
        residual=run.residual,
        **history,
    )
    if case.original:
        tell_origin(model, last.state.now, log)
    worst = max(map(abs, summary.get("history", {}).get("imbalance", [last.balance.imbalance])))
    if worst > OUT_OF_BALANCE and not run.failure:
        log.warning(
            f"{case.name}: the heat balance is off by {worst:.2g} of the largest flow, so the "
            "result is not accurate. Tighten the tolerance, or try --solver direct; "
            "conductivities or films that differ by 1e12 or more are beyond double precision."
        )
    run.system.solver = None
    run.system.kept.clear()  # the writers may need the memory
    return Outcome(case, field_of(model, last.state.now), summary, run.failure)
