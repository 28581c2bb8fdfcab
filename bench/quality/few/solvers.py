"""The solvers, at their defaults. Each can go on from points that an earlier process evaluated."""

import warnings
from typing import Any

import numpy as np

import jaxmoea as jm
from bench.quality.few.tasks import Task

# Ax's rule, from here on.
_TOO_MANY_FOR_HYPERVOLUME = 5


class Ours:
    def __init__(self, algorithm: Any, task: Task, seed: int) -> None:
        box, (integer, categorical) = task.problem, task.kinds
        kinds = {"integer": integer, "categorical": categorical}
        problem = jm.Problem(None, box.lower, box.upper, n_obj=box.n_obj, **kinds)
        self._optimizer = jm.Optimizer(problem, algorithm, seed=seed)

    def ask(self, count: int) -> np.ndarray:
        return self._optimizer.ask(count)

    def tell(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        self._optimizer.tell(f, constraints=g if g.size else None, x=x)


class Optuna:
    def __init__(self, sampler: str, task: Task, seed: int) -> None:
        import optuna
        from optuna import distributions

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        warnings.simplefilter("ignore")
        self._space: dict[str, Any] = {}
        for i, (low, high, is_whole, is_label) in enumerate(
            zip(task.problem.lower, task.problem.upper, *task.kinds, strict=True)
        ):
            if is_label:
                self._space[f"x{i}"] = distributions.CategoricalDistribution(range(int(low), int(high) + 1))
            elif is_whole:
                self._space[f"x{i}"] = distributions.IntDistribution(int(low), int(high))
            else:
                self._space[f"x{i}"] = distributions.FloatDistribution(low, high)
        self._whole, self._out = np.logical_or(*task.kinds), list[Any]()
        self._study = optuna.create_study(
            directions=["minimize"] * task.problem.n_obj, sampler=getattr(optuna.samplers, sampler)(seed=seed)
        )

    def ask(self, count: int) -> np.ndarray:
        self._out = [self._study.ask(self._space) for _ in range(count)]
        return np.array([[trial.params[name] for name in self._space] for trial in self._out], float)

    def tell(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        for point, objectives, limits in zip(x, f, g, strict=True):
            if not self._out:
                values = (int(v) if whole else v for v, whole in zip(point, self._whole, strict=True))
                self._study.enqueue_trial(dict(zip(self._space, values, strict=True)))
                self._out.append(self._study.ask(self._space))
            trial = self._out.pop(0)
            for i, value in enumerate(limits):
                trial.set_constraint(str(i), value)
            self._study.tell(trial, objectives.tolist())


class BoTorch:
    """qLogNEHVI, or qLogNParEGO, as in BoTorch's tutorial: 2(D + 1) Sobol points, 128 draws, 10 restarts.

    Whole variables are rounded, and labels are the largest of their one-hot columns. The reference point is
    Ax's: a tenth beyond the feasible front.
    """

    def __init__(self, task: Task, seed: int) -> None:
        import torch

        warnings.simplefilter("ignore")
        torch.manual_seed(seed)
        self._box, (self._integer, labelled) = task.problem, task.kinds
        self._widths = np.where(labelled, self._box.upper - self._box.lower + 1, 1).astype(int)
        self._sobol = torch.quasirandom.SobolEngine(int(self._widths.sum()), scramble=True, seed=seed)
        self._x, self._y = list[Any](), list[Any]()

    def ask(self, count: int) -> np.ndarray:
        is_early = len(self._x) < 2 * (self._box.n_var + 1)
        units = (self._sobol.draw(count) if is_early else self._chosen(count)).double().numpy()
        parts, low, high = np.split(units, self._widths.cumsum()[:-1], 1), self._box.lower, self._box.upper
        x = low + np.column_stack(
            [
                part.argmax(1) if part.shape[1] > 1 else part[:, 0] * (high - low)[i]
                for i, part in enumerate(parts)
            ]
        )
        return np.where(self._integer, x.round(), x).clip(low, high)

    def tell(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        for steps in x - self._box.lower:
            parts = zip(steps, self._widths, self._box.upper - self._box.lower, strict=True)
            self._x.append(np.hstack([np.eye(n)[int(v)] if n > 1 else v / span for v, n, span in parts]))
        self._y += list(np.hstack([-f, g]))

    def _chosen(self, count: int) -> Any:
        import torch
        from botorch import fit_gpytorch_mll
        from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
        from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
        from botorch.acquisition.multi_objective.parego import qLogNParEGO
        from botorch.models import ModelListGP, SingleTaskGP
        from botorch.optim.optimize import optimize_acqf, optimize_acqf_list
        from botorch.utils.multi_objective.hypervolume import infer_reference_point
        from botorch.utils.multi_objective.pareto import is_non_dominated
        from gpytorch.mlls import SumMarginalLogLikelihood

        x, y, n_obj = torch.tensor(np.array(self._x)), torch.tensor(np.array(self._y)), self._box.n_obj
        model = ModelListGP(*(SingleTaskGP(x, column[:, None]) for column in y.T))
        fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
        shared = {
            "model": model,
            "X_baseline": x,
            "objective": IdentityMCMultiOutputObjective(list(range(n_obj))),
            "constraints": [lambda z, i=i: z[..., i] for i in range(n_obj, y.shape[1])] or None,
            "prune_baseline": True,
        }
        search = {
            "bounds": torch.stack([torch.zeros_like(x[0]), torch.ones_like(x[0])]),
            "num_restarts": 10,
            "raw_samples": 512,
            "options": {"maxiter": 200},
        }
        if n_obj >= _TOO_MANY_FOR_HYPERVOLUME:
            return optimize_acqf_list([qLogNParEGO(**shared) for _ in range(count)], **search)[0].detach()
        feasible = (y[:, n_obj:] <= 0).all(dim=1)
        f = y[feasible if feasible.any() else ~feasible, :n_obj]
        reference = infer_reference_point(f[is_non_dominated(f)])
        gain = qLogNoisyExpectedHypervolumeImprovement(ref_point=reference, **shared)
        return optimize_acqf(gain, q=count, sequential=True, **search)[0].detach()


def solver(name: str, task: Task, seed: int) -> Any:
    if name == "botorch":
        return BoTorch(task, seed)
    if name in ("gp-sampler", "tpe"):
        return Optuna("TPESampler" if name == "tpe" else "GPSampler", task, seed)
    return Ours(jm.algorithms.Auto(opening=0) if name == "auto-without-opening" else name, task, seed)
