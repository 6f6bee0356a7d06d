"""What each part of farm-plus is worth: three folds by problem, without the final set.

Usage: python benchmarks/ranking_ablation.py LAKE
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from farmlake.evaluation import classifiers
from farmlake.evaluation.measures import Bench, size_of
from farmlake.evaluation.statistics import Bootstrap
from farmlake.selection import columns, heads
from farmlake.selection.effects import EFFECTS
from farmlake.selection.hashing import fraction_of
from farmlake.selection.outcomes import ExecutedSubject
from farmlake.selection.strategies import STRATEGIES, Candidates, spread_out
from farmlake.selection.training import draw_sample, fit

FOLDS, ROWS, REPETITIONS = 3, 80, 40

PLUS = replace(heads.HEADS["plus_worth"], trees=100, depth=6, rate=0.15)
HEADS = (
    PLUS,
    replace(PLUS, name="hardness", label=heads.hardness),
    replace(PLUS, name="subsumption", label=heads.subsumption),
    replace(PLUS, name="ratio", label=heads.ratio),
    replace(PLUS, name="paper_features", columns=columns.PAPER),
    replace(PLUS, name="no_effects", columns=tuple(c for c in PLUS.columns if c not in EFFECTS)),
    replace(heads.HEADS["revealing"], trees=100),
    replace(heads.HEADS["plus_killable"], trees=100, depth=6, rate=0.15),
)

Scores = Callable[[Candidates, ExecutedSubject], np.ndarray]


def predicted(head: str) -> Scores:
    return lambda candidates, _: candidates.predicted(head)


def wary(candidates: Candidates, _: ExecutedSubject) -> np.ndarray:
    return candidates.predicted(PLUS.name) * candidates.predicted("plus_killable") ** 4


VARIANTS: dict[str, tuple[Scores, bool]] = {
    "farm-plus": (predicted(PLUS.name), True),
    "without spreading": (predicted(PLUS.name), False),
    "label: hardness alone": (predicted("hardness"), True),
    "label: subsumption alone": (predicted("subsumption"), True),
    "label: fault-revealing ratio": (predicted("ratio"), True),
    "features: the paper's 28": (predicted("paper_features"), True),
    "features: without effects": (predicted("no_effects"), True),
    "times predicted killability^4": (wary, True),
    "farm": (predicted("revealing"), False),
    "farm, spread": (predicted("revealing"), True),
    "ceiling: true killability": (lambda _, subject: subject.outcomes.killable * 1.0, True),
    "ceiling: true worth": (lambda _, subject: heads.worth(subject.outcomes), True),
}
"""The scores, and whether to spread them."""


def ablate(subjects: Sequence[ExecutedSubject]) -> None:
    folds = [int(fraction_of(subject.group, "ablation") * FOLDS) for subject in subjects]
    samples = [draw_sample(subject, ROWS, heads=HEADS) for subject in subjects]
    models = [
        fit([sample for sample, own in zip(samples, folds, strict=True) if own != fold], HEADS)
        for fold in range(FOLDS)
    ]
    tested = [pair for pair in zip(subjects, folds, strict=True) if pair[0].outcomes.nontrivial]
    rows: dict[str, list[list[float]]] = {name: [] for name in VARIANTS}
    pooled = {name: np.zeros((2, classifiers.BINS)) for name in VARIANTS}
    for subject, fold in tested:
        bench, candidates = (
            Bench(subject, 0, REPETITIONS),
            Candidates(subject.mutants, models[fold]),
        )
        random = bench.walks(STRATEGIES["dummy-random"], candidates)
        size, outcomes = size_of(5, len(subject.mutants)), subject.outcomes
        for name, (scorer, spreads) in VARIANTS.items():
            scores = scorer(candidates, subject)
            order = candidates.order(spread_out(candidates, scores) if spreads else scores)
            walk = bench.walk(order[None])
            pooled[name] += classifiers.count(scores, outcomes.ratio == 1, order).histogram
            revealed = walk.revealed(size).mean()
            rows[name].append(
                [
                    100 * (revealed - random.revealed(size).mean()),
                    100 * (revealed - (random.analysed_to_reveal <= walk.analysed(size)).mean()),
                    walk.equivalents(size).mean(),
                    100 * walk.killed_share(size, outcomes.subsuming).mean(),
                ]
            )
    mean = Bootstrap([subject.group for subject, _ in tested]).mean
    print(f"{len(tested)} faults, at 5% of the mutants\n")
    print(
        "| Variant | Equal selected | Against farm-plus | Aligned | Equivalent | Subsuming | AUC |"
    )
    for name, values in rows.items():
        lead, aligned, equivalent, subsuming = np.mean(values, axis=0)
        change = mean(np.array(values)[:, 0] - np.array(rows["farm-plus"])[:, 0])
        print(
            f"| {name} | {lead:+.1f} | {change.value:+.1f} [{change.low:+.1f}, {change.high:+.1f}] "
            f"| {aligned:+.1f} | {equivalent:.1f} | {subsuming:.1f} "
            f"| {classifiers.auc(pooled[name]):.3f} |"
        )


if __name__ == "__main__":
    from feature_store import training_sets
    from feature_store.lake import Lake

    snapshot = Lake.open(sys.argv[1]).snapshot()
    members = [member for member in training_sets.members(snapshot) if not member.final]
    ablate([subject for chunk in training_sets.chunks(snapshot, members) for subject in chunk])
