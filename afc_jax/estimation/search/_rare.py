"""Where failures are rare, the survivors' times tell nothing of a margin's place or width.

The failures' own do. They lie far down the lower tail, where the hazard is about their share.
"""

import numpy as np

from ...kernels import Batch
from ...margins import MarginLaw
from .._residuals import margin_function
from .._rows import Rows
from .._statistics import Statistics
from ..specification._specification import Specification

_LOG_SHAPES = np.arange(-40.0, 12.0, 0.25)


@np.errstate(all="ignore")
def centred_on_rare_failures(
    statistics: Statistics, spec: Specification, batch: Batch[Rows]
) -> Statistics:
    """With those failures' centre and spread in place of all the times'."""
    if not spec.has_rare_failures:
        return statistics
    rows = batch.unpack().typical()
    assert rows.censored
    centres, spreads = statistics.log_centre.copy(), statistics.log_spread.copy()
    for member in filter(spec.fails_rarely, spec.estimated_members):
        columns, weights = spec.columns_of(member), 1.0 if rows.weights is None else rows.weights
        logs = np.hstack([(rows.log_x, rows.log_y)[k] for k in columns])
        counts = np.hstack([~rows.censored[k] * weights for k in columns])
        shares = counts / counts.sum(axis=1, keepdims=True)
        centre = (shares * logs).sum(axis=1, keepdims=True)
        spread = np.sqrt((shares * (logs - centre) ** 2).sum(axis=1, keepdims=True))
        # A few failures may lie together, but not far below the survivors unless the law is wide.
        spread = np.maximum(spread, (centres[:, columns].mean(axis=1, keepdims=True) - centre) / 2)
        centres[:, columns] = np.where(np.isnan(centre), centres[:, columns], centre)
        spreads[:, columns] = np.where(spread > 0, spread, 1.0)
    return statistics._replace(log_centre=centres, log_spread=spreads)


def failures_in_the_tail(margin: MarginLaw, share: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The u of the first failures' mean, and that of the last of them.

    Under a power law the mean lies at a hazard of share / e, and the distance between the two is
    also their standard deviation.
    """
    return margin_function(margin, "log_quantile", np.multiply.outer([np.exp(-1), 1], share), shape)


def shape_from_the_tail(margin: MarginLaw, share: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The one whose first failures have this spread of log times."""
    shapes = np.exp(_LOG_SHAPES)
    centres, ends = failures_in_the_tail(margin, share[:, None], shapes)
    misfit = np.nan_to_num(np.abs(np.log((ends - centres) / spread[:, None])), nan=np.inf)
    # A margin with a limit can come ever nearer, but flattens the likelihood as it does.
    return shapes[(misfit < misfit.min(axis=1, keepdims=True) + 0.1).argmax(axis=1)]
