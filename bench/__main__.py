"""The one entry to every benchmark: python -m bench GROUP [NAME] [OPTION ...]"""

import os
import runpy
import sys
import tempfile

COMMANDS = {
    "speed generations": (
        "speed.generations",
        "every algorithm beside pygmo and pymoo; cores, runs and sizes",
    ),
    "speed calls": (
        "speed.calls",
        "first and later answers beside pymoo, and a study beside pygmo",
    ),
    "speed gpu": ("speed.gpu.report", "a GPU or TPU beside the CPU and EvoMO, within eight minutes"),
    "speed tiers": ("speed.tiers", "repeated calls beside an earlier commit's; split beside fused bits"),
    "speed models": ("speed.models", "a sweep over data, ask and tell, a million weights, and a callback"),
    "speed ranking": ("speed.ranking", "non-dominated ranking beside moocore; a large NSGA-II beside pymoo"),
    "speed auto": ("speed.auto", "Auto's time per evaluation beside pymoo's, and its memory"),
    "speed bayes": ("speed.bayes", "a point's time beside GPSampler's; a batch's memory; the Bayesian phase"),
    "speed explorer": (
        "speed.explorer",
        "a brush among 10,000 designs in Chromium, beside an earlier commit's",
    ),
    "speed workers": ("speed.workers", "costly calls: busy workers, and resuming from a log"),
    "speed faults": ("speed.faults", "real programs under kill -9, Ctrl-C and timeouts"),
    "speed assignment": ("speed.assignment", "the assignment solver beside SciPy and optax"),
    "speed hypervolume": ("speed.hypervolume", "the polar estimate beside moocore's"),
    "speed pruning": ("speed.pruning", "polar pruning beside recounting"),
    "accelerators": ("accelerators.report", "kernels, launches and memory, as compiled for a GPU and a TPU"),
    "quality coco": ("quality.coco", "COCO's bbob-biobj suite, beside pymoo, Optuna and comocma"),
    "quality many": ("quality.many", "5 to 15 objectives on ZCAT and MaF; LIR-CMOP; LSMOP"),
    "quality rounds": (
        "quality.rounds",
        "Auto's wide rounds: their quality, and their time beside NSGA-III",
    ),
    "quality thresholds": ("quality.thresholds", "thresholds beside constraints and pymoo's R-NSGA-III"),
    "quality few": ("quality.few.report", "25 to 200 evaluations: Bayes beside Optuna and BoTorch"),
    "quality noisy-simulators": ("quality.few.noise", "a noisy front's claimed and true hypervolume"),
    "quality networks": ("quality.networks.report", "noisy policies and networks, beside OpenES and Adam"),
    "quality spaces": ("quality.spaces", "a catalogue with conditions, and a portfolio of 100 assets"),
    "quality suites": ("quality.suites", "the constrained suites MW and DAS-CMOP"),
    "quality modact": ("quality.modact", "real actuator designs, beside NSGA-II, NSGA-III, CCMO and C-TAEA"),
    "quality ablation": ("quality.ablation", "what each part of Auto adds"),
    "quality optuna": ("quality.samplers", "the Optuna sampler beside Optuna's TPE and GPSampler"),
    "quality examples": ("quality.examples", "the neural controller and the tour, beside pymoo"),
    "quality rivals": ("quality.rivals", "five algorithms beside pymoo's"),
    "quality newer": (
        "quality.newer_rivals",
        "PREA, Two_Arch2, MOEA/D-DE and C-TAEA beside other libraries'",
    ),
    "quality constrained": ("quality.constrained", "constrained problems beside pymoo"),
    "quality polish": ("quality.polish", "polishing beside more generations"),
    "quality review": ("quality.review", "the surrogate beside scikit-learn; importances, yields and times"),
    "quality thesis": ("quality.thesis", "the assignment-based algorithms beside the thesis"),
    "agreement": ("agreement", "MaF, ZCAT, LSMOP and LIR-CMOP beside pymoo, evomo and jMetalPy"),
    "reproduce": ("reproduce.papers", "the papers' tables, the league table and float32 beside float64"),
    "unchanged": ("unchanged", "every algorithm's bits, and one's speed, beside an earlier commit"),
    "notebook": ("notebook", "the explorer in JupyterLab, in a cell that starts folded"),
    "pictures": ("pictures", "the pictures of the docs"),
}


def main() -> None:
    words = sys.argv[1:]
    for command, (module, _) in COMMANDS.items():
        if words[: len(command.split())] == command.split():
            sys.argv[1:] = words[len(command.split()) :]
            with tempfile.TemporaryDirectory() as store:
                if command.startswith("speed"):  # a timing starts with nothing compiled
                    os.environ["JAXMOEA_CACHE"] = store
                runpy.run_module(f"bench.{module}", run_name="__main__", alter_sys=True)
            return
    print(__doc__, "", *(f"  {name:22}{summary}" for name, (_, summary) in COMMANDS.items()), sep="\n")
    sys.exit(2 if words and words[0] not in ("-h", "--help") else 0)


if __name__ == "__main__":
    main()
