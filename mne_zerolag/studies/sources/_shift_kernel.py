"""The compiled inner loop of the time shift; no matrix product reads shifted rows."""

import numba
import numpy as np

GROUP = 8
TILE = 1024


@numba.njit(cache=True, fastmath=True, nogil=True)
def add_shifted(
    out: np.ndarray, weights: np.ndarray, sources: np.ndarray, shifts: np.ndarray
) -> None:
    """Add ``weights @ rolled sources`` to ``out`` (n_rows, n_times).

    ``sources`` has a multiple of GROUP rows, each continued circularly by TILE
    samples. A tile of ``out`` stays in the cache while all sources are added to it.
    """
    n_times = out.shape[1]
    for first in range(0, n_times, TILE):
        size = min(TILE, n_times - first)
        starts = (first - shifts) % n_times
        for s in range(0, len(sources), GROUP):
            a = sources[s, starts[s] :]
            b = sources[s + 1, starts[s + 1] :]
            c = sources[s + 2, starts[s + 2] :]
            d = sources[s + 3, starts[s + 3] :]
            e = sources[s + 4, starts[s + 4] :]
            f = sources[s + 5, starts[s + 5] :]
            g = sources[s + 6, starts[s + 6] :]
            h = sources[s + 7, starts[s + 7] :]
            for row in range(len(out)):
                wa, wb, wc, wd, we, wf, wg, wh = weights[row, s : s + GROUP]
                total = out[row, first:]
                for t in range(size):
                    total[t] += (wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]) + (
                        we * e[t] + wf * f[t] + wg * g[t] + wh * h[t]
                    )
