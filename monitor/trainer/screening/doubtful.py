"""The screen that runs after a fit: held-out rows that would lift a limit far above what the others give."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.core.errors import listed
from monitor.core.limits.thresholds import held_out_limit
from monitor.core.screening.tails import batch_medians, odd_values
from monitor.core.types import Array, Index, Mask
from monitor.model.summary import CHECKS
from monitor.trainer.data.dataset import Batches
from monitor.trainer.screening.findings import Finding, Findings, mask_of
from monitor.trainer.screening.kinds import is_phase
from monitor.trainer.screening.survey import LEAST_ROWS

_MOST_DOUBTFUL = 0.25


@dataclass(frozen=True)
class Sieve:
    found: Findings
    rows: int
    """How many the file has."""
    batches: Batches | None = None
    on: bool = True

    def odd(self, statistics: Mapping[str, Array], places: Index, floor: float = 0.0) -> Mask:
        """`statistics` are those of the file's rows at `places`. `floor` is the rounding of Q."""
        odd = mask_of(self.found.doubtful, self.rows)[places]
        judged = np.flatnonzero(~mask_of(self.found.spared, self.rows)[places] & ~odd)
        if not self.on or len(judged) < LEAST_ROWS:
            return odd
        batches = None if self.batches is None else self.batches.numbers[places[judged]]
        by_check, odd_batches = {}, set[int]()
        for check, all_values in statistics.items():
            values, least = all_values[judged], floor if check == "q" else 0.0
            by_check[check] = own = odd_values(values, least, batches)
            if batches is not None and own.any():
                limit = max(held_out_limit(values[~own], 0.99), least)
                odd_batches |= set(np.flatnonzero(batch_medians(values, batches) > limit).tolist())
        for batch in sorted(odd_batches):
            assert self.batches
            odd[judged[batches == batch]] = True
            reason = f"batch {self.batches.names[batch]} is odd as a whole, unlike the other batches"
            self.found.doubtful.append(Finding(places[judged[batches == batch]], reason))
        rest = np.flatnonzero(np.any(list(by_check.values()), axis=0) & ~odd[judged])
        if len(rest) and not (batches is not None and is_phase(rest, batches)):
            odd[judged[rest]] = True
            checks = listed(CHECKS[check] for check, own in by_check.items() if own[rest].any())
            self.found.doubtful.append(Finding(places[judged[rest]], f"{checks} far above the other rows'"))
        if odd.mean() > _MOST_DOUBTFUL:
            self.found.doubts.append(
                f"{odd.mean():.0%} of the rows do not fit the others, so what is normal is unclear; leave the "
                "faulty ones out with exclude under [data], or set screen = false if they are all normal"
            )
        return odd
