"""Where the modules of earlier releases went. `jaxmoea_kernels._moved` explains the table."""

import importlib
import sys

from jaxmoea.compat import old_algorithms, old_problems
from jaxmoea_kernels._moved import OldPaths

_MOVES = {
    # Release 0.1.0
    ("", ""): "driver=minimize sweeps=sweep",
    ("", "algorithms"): "algorithm=base",
    ("", "core"): "_checks=checks _pytree=pytree _text=text evaluation outside=untraced population problem "
    "space",
    ("", "engine"): "_descent=descent _progress=progress batch=device_runs cache checkpoint course=loop "
    "job=plan generation=state generation=step generation=pure generation=plan memory run=stopping "
    "starting=start stepwise=stepper stepwise=host_runs",
    ("", "operators"): "_direction_sets=direction_sets archive mating normalization stability",
    ("", "results"): "front result storage",
    ("studies", "core"): "_extras=extras",
    # Release 0.2.0
    ("", "polish"): "polish=polishing",
    ("core", "core"): "extras=dependencies reach=references evaluation=pytree",
    ("core", "tables"): "names csv_table text=csv_text",
    ("core", "workers"): "workers=calls workers=attempt time_limit process_pool",
    ("core", "variables"): "variables=declaration space variable_tree=trees log_scale repair",
    ("core", "problem"): "problem problem=probing problem=traced evaluation traced untraced untraced=probing "
    "probing data from_pymoo cancellation form=value_form programs=jaxprs",
    ("engine", "problem"): "resolution=float32_check",
    ("engine", "polish"): "descent",
    ("engine", "engine"): "pure=functional pure=plan plan batch_size=sizing",
    ("engine", "engine.generation"): "start state step novelty stopping=run stopping=step",
    ("engine", "engine.device"): "device_runs device_runs=layout memory",
    ("engine", "core"): "machine cache=collector",
    ("engine", "programs"): "cache=jax_cache",
    ("engine", "engine.host"): "host_runs evaluator",
    ("engine", "engine.sampling"): "host_steps=compiled_steps",
    ("engine", "compat"): "bundle=old_optimizers log=old_optimizers point=old_optimizers "
    "stepper=old_optimizers stream=old_optimizers",
    ("engine", "engine.record"): "log point=record point=trials",
    ("engine", "tables"): "log=log_table",
    ("studies", "studies"): "_sharing=_launcher _fingerprint=_digests",
    ("problems", "problems.fronts"): "_fronts=shapes _sampling=sampling _search=search",
    ("problems", "problems.unconstrained"): "dtlz wfg zdt _dtlz_fronts=dtlz_fronts _wfg_fronts=wfg_fronts",
    ("problems", "problems.constrained"): "constrained_dtlz das_cmop mw _mw_curves=mw_curves "
    "_mw_fronts=mw_fronts _constrained_fronts=grid_fronts",
    ("problems", "problems.real_world"): "engineering",
    # Release 0.3.0
    ("", "compat"): "_moved=old_paths",
    ("plot", "plot"): "_scores _scores=_convergence",
    (
        "engine.generation",
        "engine.generation",
    ): "rounds=ask_tell run run=step step step=reproduction step=survival",
    ("engine.generation", "engine.device"): "step=evaluation",
    ("engine.device", "engine.device"): "pieces=group_programs pieces=evaluation",
    ("engine.record", "engine.record"): "trials",
    ("engine.record", "problem"): "trials=untraced",
    ("engine.record", "engine.sampling"): "backlog",
    ("engine.record", "compat"): "descriptions=old_descriptions",
    ("variables", "variables.linear"): "polytope=projection",
    ("engine", "fingerprint"): "identity=declaration",
    ("engine.host", "engine.host"): "anytime=host_run ask_tell=host_run campaign=session outage "
    "told=restart_points",
    ("engine.host", "engine.sampling"): "compiled_steps planes=linear_equalities point=candidate "
    "told=run_record",
    ("engine.host", "compat"): "old_pickles=old_optimizers",
    ("results", "results"): "result",
    ("results", ""): "result=loading",
}
_RENAMED = {"Batch": "DeviceRuns", "OutsideBatch": "HostRuns", "Course": "Loop", "measured": "summed_up"}
_RENAMED |= {"absorb": "end_round", "conclude": "end_generation", "Job": "Plan"}
_RENAMED |= {"checked_job": "checked_plan", "Source": "Definition"}
_RENAMED |= {
    "engine.point.Point": "Attributes",
    "engine.stepper.InOrder": "Attributes",
    "engine.stepper.Stepper": "Attributes",
    "engine.stream.Stream": "Attributes",
    "engine.plan.opening_of": "bayesian_phase_length",
    "engine.generation.rounds.Underway": "RoundState",
    "engine.generation.rounds.mover_of": "repairing_part",
    "engine.generation.rounds.first_points": "ask_initial",
    "engine.generation.rounds.begun": "tell_initial",
    "engine.generation.rounds.asked": "ask",
    "engine.generation.rounds.told": "tell",
    "engine.generation.rounds.finished": "finish_generation",
    "due": "wanted_rows",
    "engine.device.pieces.first": "ask_initial",
    "engine.device.pieces.begin": "tell_initial",
    "engine.device.pieces.propose": "ask",
    "engine.device.pieces.absorb": "tell",
    "engine.device.pieces.finish": "finish_generation",
    "engine.record.trials.evaluate_rows": "set_values",
    "engine.record.trials.update_limits": "update_constraints",
    "engine.host.campaign.Campaign": "Session",
    "engine.host.old_pickles.migrated": "session_of",
    "engine.host.outage.Doubts": "OutageDetector",
    "engine.host.planes.Planes": "LinearEqualities",
    "engine.host.point.Point": "Candidate",
    "engine.host.told.Origin": "RestartPoint",
    "engine.host.told.Told": "RunRecord",
}
for _module in ("engine.host_steps", "engine.host.compiled_steps"):
    _RENAMED |= {
        f"{_module}.first_points": "ask_initial",
        f"{_module}.begin": "tell_initial",
        f"{_module}.proposal": "ask",
        f"{_module}.end_round": "tell",
        f"{_module}.end_generation": "finish_generation",
        f"{_module}.within": "projected",
    }


def keep_old_paths() -> None:
    moves = dict(_MOVES)
    for places, modules in (*old_algorithms.MOVES.items(), *old_problems.MOVES.items()):
        moves[places] = f"{moves.get(places, '')} {modules}"
    OldPaths("jaxmoea", moves, _RENAMED | old_algorithms.RENAMED | old_problems.RENAMED)
    # In release 0.1.0, `jaxmoea.result` was a module. Importing it later would replace today's function.
    package = vars(sys.modules["jaxmoea"])
    function, module = package["result"], importlib.import_module("jaxmoea.result")
    vars(function).update({name: getattr(module, name) for name in module.__all__})
    package["result"] = function
