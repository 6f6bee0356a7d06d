"""Choose a set rather than sort: a mutant is worth less once its neighbours have been picked."""

from collections.abc import Iterable

import numpy as np


def best_first(scores: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Indices by falling score, and by rising noise where scores tie."""
    order = np.argsort(-scores)
    ordered = scores[order]
    return np.lexsort((noise, -scores)) if (ordered[1:] == ordered[:-1]).any() else order


def place_in_group(groups: np.ndarray, scores: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """How many mutants of the same group come before each one."""
    order = best_first(scores, noise)
    order = order[np.argsort(groups[order] * len(groups) + np.arange(len(groups)))]
    ordered = groups[order]
    places = np.empty(len(groups), np.intp)
    places[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return places


def spread(
    scores: np.ndarray, levels: Iterable[tuple[np.ndarray, float]], noise: np.ndarray
) -> np.ndarray:
    """Each mutant's score at the moment a greedy choice picks it.

    A level is a group for each mutant and an exponent, finest level first. After n picks in a
    group, the scores left in it count 1 / (n + 1) ** exponent. Where the groups nest, a pick
    never reorders the mutants of a finer group, so one sort a level gives the greedy result.
    """
    for groups, exponent in levels:
        scores = scores / (1.0 + place_in_group(groups, scores, noise)) ** exponent
    return scores
