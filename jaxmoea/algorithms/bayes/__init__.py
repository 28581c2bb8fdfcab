"""Multi-objective Bayesian optimisation: Gaussian processes and expected hypervolume improvement (EHVI).

    algorithm                `Bayes`: the initial design, refitting, batches and the result
    observations             the evaluations that the models are trained on
    units                    a unit for each output, if its values are huge or tiny
    surrogate                a model for each objective, each constraint and failure; pending trials
    gaussian_process         one model's kernel, posterior and predictions
    hyperparameters          its length scales and noise
    output_transform         the transform of its values; outliers and penalties
    acquisition              the acquisition function: log EHVI plus the log probability of feasibility
    hypervolume_improvement  one outcome's improvement, estimated along direction vectors
    normalization            the ideal point, range and lower bound of each objective
    exploration              each trial's reference points and exploration settings
    sparsity                 a penalty for changing variables that do not matter
    acquisition_optimizer    maximisation of the acquisition function
    regression               one output's model after a search, and its leave-one-out predictions

Each module cites its method, and says which parts are ours. "Chosen by experiment" means on the tuning
problems that `bench/quality/few/tasks.py` names.
"""

from jaxmoea.algorithms.bayes.algorithm import Bayes

__all__ = ["Bayes"]
