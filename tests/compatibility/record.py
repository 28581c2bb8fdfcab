"""Records what a release promises: `python -m tests.compatibility.record FOLDER`, with that release imported.

The folders beside this file were made so, and never change.
"""

import ast
import csv
import gzip
import hashlib
import importlib
import inspect
import json
import operator
import pickle
import pkgutil
import platform
import re
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import LinearConstraint

import jaxmoea as jm
import jaxmoea_kernels
from jaxmoea.cli._arguments import parser
from jaxmoea.core import machine

PUBLIC = ("", ".algorithms", ".cli", ".directions", ".indicators", ".kernels", ".plot", ".problems", ".stats")
PUBLIC += (".studies", ".variation", ".operators", ".testing", ".integrations.optuna")
RUN = {"runs": 2, "seed": 3}
EXTRAS = {"history": 1, "archive": 6, "stop": jm.Stabilized(), "start": [[0.5, 0.5, 1]]}
LOGGED = 30
STEERED = {"evaluations": LOGGED, "thresholds": [0.5, None]}
STUDY = {"runs": 2, "generations": 2, "indicators": "hypervolume"}


def model(x, data):
    return jm.Evaluation(jnp.stack([x[0], x[0] - x[1] - x[2]]), constraints=data["least"] - x[0])


def simulator(x):
    return x[0], 1 - x[0] + x[1]


def halved(x):
    return x / 2


def first(x):
    return x[0]


def design(x):
    return {"cost": x["rate"] + x["order"][0], "time": x["size"] / x["rate"] + x["order"][1]}


def bracket(v, data):
    cost = v["width"] * data["price"] + v.get("coat", 0)
    extras = {"note": f"={v['steel']}", "stresses": [cost, 2.0]}
    return jm.Evaluation({"cost": cost, "sag": 1 / v["width"]}, [cost - 3], extras=extras)


def catalogued():
    """With all that release 0.3.0 added to a problem outside JAX."""
    variables = {"width": jm.Real(0.1, 2, step=0.05), "steel": jm.Choice(["S235", "007"])}
    variables["coat"] = jm.Real(0.01, 1, log=True, when={"steel": ["S235"]})
    settings = {"data": {"price": 1.5}, "traceable": False, "objective_names": ["cost", "sag"], "n_obj": 2}
    return jm.Problem(bracket, variables=variables, **settings)


def problems():
    kinds = {"integer": [2], "maximize": [1], "objective_names": ["cost", "yield"]}
    return {
        "benchmark": jm.problems.get("zdt1", n_var=3),
        "traced": jm.Problem(model, [0, 0, 0], [1, 1, 4], data={"least": 0.1}, **kinds),
        "outside": jm.Problem(simulator, [0, 0], 1, traceable=False),
        "tree": jm.Problem(
            design,
            {"rate": 0.01, "size": 1, "order": np.zeros(3)},
            {"rate": 10, "size": 2, "order": np.full(3, 2)},
            log_scale=["rate"],
            permutation=["order"],
        ),
    }


def small(name):
    """RVEA gets a fixed length, so that its schedule stays when a run is extended."""
    return jm.algorithms.get(name, pop_size=8, **({"t_max": 4} if name == "rvea" else {}))


def environment():
    """What the digest of a user's function depends on."""
    return {"jax": jax.__version__, "python": platform.python_version_tuple()[1]}


def _shown(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def parameters(function):
    return [
        [name, one.kind.name, None if one.default is one.empty else _shown(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    ]


def assert_binds(function, released, where):
    """Any call that fitted the released parameters fits today's, with the same defaults."""
    today = parameters(function)
    # One that had to be given may since have got a default.
    needed = [one[:2] for one in released if one[2] is None]
    today = [[*one[:2], None] if one[:2] in needed else one for one in today]
    by_position = [one for one in released if one[1] != "KEYWORD_ONLY" and one[1] != "VAR_KEYWORD"]
    assert today[: len(by_position)] == by_position, where
    assert [one for one in released if one not in today] == [], where
    required = [one for one in today if one[2] is None and not one[1].startswith("VAR_")]
    assert [one for one in required if one not in released] == [], where


def signatures():
    """Each public function's, class's and method's parameters, and None for any other public attribute."""
    found = {}
    for module in (importlib.import_module(f"jaxmoea{name}") for name in PUBLIC):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            found[path] = parameters(value) if callable(value) else None
            for member, part in inspect.getmembers(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    found[f"{path}.{member}"] = parameters(part) if inspect.isfunction(part) else None
    return found


def modules():
    """Every module with the names that it defines. A pickle may name any class or function among them."""
    found = {}
    for package in (jm, jaxmoea_kernels):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            tree = ast.parse(Path(importlib.util.find_spec(module.name).origin).read_text())
            targets = [one for node in tree.body for one in getattr(node, "targets", [node])]
            names = [getattr(one, "name", None) or getattr(one, "id", None) for one in targets]
            found[module.name] = [name for name in names if name and not name.startswith("_")]
    return found


def methods():
    """Like `signatures`, for class methods, fields, and classes that users are handed but do not import."""
    result = jm.minimize("zdt1", small("nsga2"), generations=0, history=1, archive=4)
    key = jax.random.key(0)
    handed = [result.history, result.archive, jm.problems.get("zdt1").space]
    handed += [small("auto").default_stop(2), jm.kernels.polar_hypervolume(np.eye(2), 2.0, key)]
    public = (operator.attrgetter(name)(importlib.import_module(module)) for module, name in _exported())
    found = {}
    for kind in [*filter(inspect.isclass, public), *map(type, handed)]:
        members = dict(inspect.getmembers(kind)) | getattr(kind, "__dataclass_fields__", {})
        found[f"{kind.__module__}:{kind.__qualname__}"] = {
            name: parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
            for name, member in members.items()
            if not name.startswith("_") or name in ("__len__", "__iter__", "__getitem__", "__array__")
        }
    return found


def _exported():
    for module in (importlib.import_module(f"jaxmoea{name}") for name in PUBLIC):
        yield from ((module.__name__, name) for name in module.__all__)


def flags():
    (commands,) = (action.choices for action in parser()._actions if action.dest == "command")
    return {
        name: {flag: repr(action.default) for action in command._actions for flag in action.option_strings}
        for name, command in commands.items()
    }


def record(folder):
    (folder / "checkpoints").mkdir(parents=True)
    names, given = jm.algorithms.names(), problems()
    promised = {"algorithms": names, "problems": jm.problems.names(), "environment": environment()}
    promised |= {"flags": flags(), "signatures": signatures()}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promised.items())
    (folder / "promised.json").write_text("{" + ",\n".join(lines) + "}\n")

    def checkpoint(file, problem, name, **settings):
        path = folder / "checkpoints" / f"{file}.npz"
        result = jm.minimize(problem, small(name), generations=2, checkpoint=path, **RUN, **settings)
        later = jm.minimize(problem, small(name), generations=3, **RUN, **settings)
        continued[file] = later.x
        return result

    continued = {}
    for name in names:
        checkpoint(name, given["benchmark"], name)
    checkpoint("outside", given["outside"], "nsga2")
    checkpoint("tree", given["tree"], "nsga2")
    result = checkpoint("extras", given["traced"], "hfidea", **EXTRAS)
    np.savez_compressed(folder / "continued.npz", **continued)

    jm.minimize(given["outside"], "auto", evaluations=LOGGED, log=folder / "log.csv")

    jm.study(given["benchmark"], {name: small(name) for name in names}, directory=folder / "study", **STUDY)
    for label in ("traced", "outside"):
        jm.study(given[label], {"nsga2": small("nsga2")}, directory=folder / "study", **STUDY)

    benchmark, nsga3 = given["benchmark"], small("nsga3")
    swept = jm.sweep(benchmark, nsga3, {"variation.mutation_eta": [5, 9]}, generations=1)
    objects = {
        "result": result,
        "front": result.front(),
        "solution": result.front()[0],
        "sweep": swept,
        "problem": benchmark,
        "algorithms": [small(name) for name in names],
        "state": jax.tree.map(np.asarray, jm.init(benchmark, nsga3, jax.random.key(0))),
        "evaluation": jm.Evaluation([1, 2]),
        "stop": jm.Stabilized(),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    record_campaigns(folder)
    record_designs(folder / "designs")
    record_directions(folder / "directions")
    record_searches(folder / "searches")


def rows_of(log):
    """Every cell that a log of format 1 has, in a log of any format, with the constraints in two lists."""
    names, *rows = csv.reader(Path(log).read_text(encoding="utf-8-sig").splitlines())
    if "equalities" in names:
        return [[*row[: names.index("equalities") + 1], row[-1]] for row in rows]

    def listed(row, kind):
        cells = [cell for name, cell in zip(names, row, strict=True) if name.startswith(kind) and cell]
        return f"[{' '.join(cells)}]" if cells else ""

    end = names.index("violation") + 1
    return [[*row[:end], listed(row, "constraint "), listed(row, "equality "), row[-1]] for row in rows]


def told(optimizer, count):
    x = optimizer.ask(count)
    optimizer.tell([simulator(one) for one in x])
    return x


def record_campaigns(folder):
    """What a release keeps of work that is under way, and pickles of every class and function."""
    import optuna
    import pymoo.problems

    from jaxmoea.integrations.optuna import Sampler

    given, auto = problems(), small("auto")
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (modules() | methods()).items())
    (folder / "names.json").write_text("{" + ",\n".join(lines) + "}\n")
    (files := folder / "campaigns").mkdir()
    for label in ("traced", "tree"):
        jm.minimize(given[label], auto, evaluations=LOGGED + 3, checkpoint=files / f"{label}.npz", **RUN)
    optimizers = {}
    for name in ("auto", "nsga2"):
        both = {"checkpoint": files / f"{name}.npz", "log": files / f"{name}.csv"}
        jm.minimize(given["outside"], small(name), evaluations=LOGGED + 3, **both, **RUN)
        both = {"checkpoint": files / f"told-{name}.npz", "log": files / f"told-{name}.csv"}
        on_file, optimizers[name] = (jm.Optimizer(given["outside"], small(name), **one) for one in (both, {}))
        for count in (4, 4, 4, 4, 3):
            told(on_file, count), told(optimizers[name], count)

    public = {pair: getattr(importlib.import_module(pair[0]), pair[1]) for pair in _exported()}
    front = jm.load(files / "tree.npz").front()
    objects = {
        "public": {pair: value for pair, value in public.items() if callable(value)},
        "benchmarks": [jm.problems.get(name) for name in jm.problems.names()],
        "problems": given | {"repaired": jm.Problem(simulator, [0, 0], 1, repair=halved)},
        "pymoo": jm.Problem.from_pymoo(pymoo.problems.get_problem("zdt1", n_var=3)),
        "methods": [given["traced"].evaluate, front.knee],
        "states": {
            label: jax.tree.map(np.asarray, jm.init(given[label], auto, jax.random.key(0)))
            for label in ("traced", "tree")
        },
        "stop": auto.default_stop(2),
        "optimizers": optimizers,
        "study": optuna.create_study(directions=["minimize"] * 2, sampler=Sampler(seed=1)),
    }
    with gzip.open(files / "objects.pickle.gz", "wb") as file:
        pickle.dump(objects, file)


def record_designs(folder):
    """A catalogue, extras, thresholds, and points that are out."""
    from scipy.optimize import LinearConstraint

    folder.mkdir()
    problem, nsga2 = catalogued(), small("nsga2")
    result = jm.minimize(problem, nsga2, generations=2, checkpoint=folder / "run.npz", log=folder / "run.csv")
    result.front().to_csv(folder / "front.csv")
    optimizer = jm.Optimizer(problem, nsga2, log=folder / "out.csv")
    np.save(folder / "out.npy", optimizer.ask())
    optimizer.close()
    jm.minimize(problems()["outside"], small("auto"), checkpoint=folder / "steered.npz", **STEERED)
    known = {"linear": LinearConstraint([1, 1], 1, 1), "requires": first}
    objects = {
        "problem": problem,
        "mixture": jm.Problem(simulator, [-1, 0], 2, traceable=False, n_obj=2, **known),
        "front": result.front(),
        "table": jm.Front.from_table(folder / "run.csv", ["cost", "sag"]),
        "directions": jm.directions.around([1, 3], 2, 5),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))


def three(x):
    return x[0], x[1], 2 - x[0] * x[0] - x[1] + x[2]


def with_directions():
    """Ways in which a user's algorithm comes to hold what `energy` returns."""
    energy, around, get = jm.directions.energy, jm.directions.around, jm.algorithms.get
    return {
        "default": small("nsga3"),
        "energy": get("nsga3", directions=energy(3, 8)),
        "float32": get("nsga3", directions=jnp.asarray(energy(3, 8))),
        "stacked": get("nsga3", directions=np.vstack([[1, 2, 3], energy(3, 8)])),
        "around": get("nsga3", directions=around([1, 1, 4], 3, 11)),
        "weights": get("moead", directions=around([1, 1, 4], 3, 11), scalarizer="tch"),
        "pairs": get("esw", pop_size=8, pairs=[("aasf", energy(3, 8))]),
    }


def numerics():
    """What the bits of a compiled program depend on."""
    return f"{jax.__version__} {np.__version__} {hashlib.sha256(machine.processor().encode()).hexdigest()}"


def record_directions(folder):
    """Runs of three objectives and a size that no lattice has, and how the release went on with them."""
    folder.mkdir()
    outside, traced = jm.Problem(three, [0, 0, 0], 1, traceable=False), jm.problems.get("dtlz2", n_obj=3)
    given, later = with_directions(), {"directions": jm.directions.energy(3, 8), "numerics": numerics()}
    jm.minimize(outside, given["default"], generations=4, log=folder / "log.csv")
    for label, problem in (("outside", outside), ("traced", traced)):
        for name in ("default", "energy"):
            jm.minimize(problem, given[name], generations=4, checkpoint=folder / f"{label}-{name}.npz")
            later[f"{label}-{name}"] = jm.minimize(problem, given[name], generations=8).x
    optimizer = jm.Optimizer(outside, given["default"])
    for _ in range(5):
        optimizer.tell([three(x) for x in optimizer.ask()])
    (folder / "optimizer.pickle").write_bytes(pickle.dumps(optimizer))
    np.savez_compressed(folder / "later.npz", **later)
    jm.study(traced, given, directory=folder / "study", runs=1, generations=0, indicators="igd")


def searches(function):
    """The arguments of runs whose search has changed since release 0.3.0."""
    outside = {"traceable": False, "n_obj": 2, "name": "p"}
    x, f = np.repeat([[0.1, 0.2], [0.9, 0.3]], 3, axis=0), np.arange(12.0).reshape(6, 2) % 5 - 5
    budget = LinearConstraint([[1, 1]], ub=1)
    return {
        "fixed": {"problem": jm.Problem(function, [0, 0, 0.5], [1, 1, 0.5], **outside)},
        "wide": {"problem": jm.Problem(function, [0, 0], [1, 1e6], linear=budget, **outside)},
        "replicated": {"problem": jm.Problem(function, [0, 0], 1, **outside), "start": x, "start_values": f},
    }


def record_searches(folder):
    folder.mkdir()
    for name, arguments in searches(simulator).items():
        files = {"log": folder / f"{name}.csv", "checkpoint": folder / f"{name}.npz"}
        jm.minimize(algorithm=small("nsga2"), generations=2, **arguments, **files)


if __name__ == "__main__":
    # Under its own name, which the digests of its functions depend on.
    importlib.import_module("tests.compatibility.record").record(Path(sys.argv[1]))
