"""Steadying few people's variances with those of like values (Smyth 2004).

Among hundreds of values, some have a tiny variance by chance, and their t hides real
effects. So each variance is shrunk towards its family's, as far as the family's are
alike. That is done anew for each flip of signs, which keeps the test exact.
"""

import numpy as np
from scipy.special import digamma, polygamma

# Fewer values say too little about how much their variances differ.
_SMALLEST_FAMILY = 20
_MOST_DF = 50.0


class Moderation:
    """The shrinkage of each test's variance; ``df`` includes what it borrows.

    ``unflipped`` is a variance that no flip changes, with one more degree of freedom
    than ``df``. ``sizes`` is what the variances would be with equal noise. Tests of
    family -1 are left alone.
    """

    def __init__(
        self,
        unflipped: np.ndarray,
        df: np.ndarray,
        sizes: np.ndarray,
        families: np.ndarray,
    ) -> None:
        families = np.where(unflipped > 0, families, -1)
        names, counts = np.unique(families[families >= 0], return_counts=True)
        members = families == names[counts >= _SMALLEST_FAMILY, np.newaxis]
        self._members, self._sizes = 1.0 * members, sizes
        self._means = (members / members.sum(axis=1, keepdims=True)).T
        logs = np.log(unflipped / sizes + 1e-200) - _log_bias(df + 1)
        spread = (logs - logs @ self._means @ members) ** 2
        beyond_chance = (spread - polygamma(1, (df + 1) / 2)) @ self._means
        # The inverse of the trigamma function at x is nearly 1 / x + 1 / 2.
        prior = 1 + 2 / np.maximum(beyond_chance, 2 / _MOST_DF)
        self.df = df + prior @ members
        self._kept = df / self.df
        self._bias = _log_bias(df) @ self._means - _log_bias(prior)

    def __call__(self, variances: np.ndarray) -> np.ndarray:
        """Return (..., n_tests) variances, shrunk."""
        if not len(self._members):
            return variances
        typical = np.exp(np.log(variances / self._sizes) @ self._means - self._bias)
        borrowed = (typical @ self._members) * (self._sizes * (1 - self._kept))
        return self._kept * variances + borrowed


def _log_bias(df: np.ndarray) -> np.ndarray:
    return digamma(df / 2) - np.log(df / 2)
