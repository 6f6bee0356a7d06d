"""A strategy of your own. Measure it with `farmlake evaluate --plugin examples/strategy.py`."""

import numpy as np

from farmlake.selection.strategies import Candidates, spread_out, strategy


@strategy("boundaries-first", heads=("plus_killable",))
def boundaries_first(candidates: Candidates) -> np.ndarray:
    """Killable mutants that change a value for few operands, spread over the program."""
    changes = np.nan_to_num(candidates.mutants.column("changes_outcome"), nan=1.0)
    return spread_out(candidates, candidates.predicted("plus_killable") * (1 - changes / 2))
