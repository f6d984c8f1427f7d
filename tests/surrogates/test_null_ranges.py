import numpy as np

import mne_zerolag as zl
from mne_zerolag.connectivity._phase import wrap
from mne_zerolag.surrogates._null_ranges import NullRanges, null_ranges
from mne_zerolag.surrogates._registry import fit_null


def test_the_ranges_hold_independent_sources():
    raw = zl.simulate_recording("biosemi16", duration=60, power="uneven", rng=0)[0]
    bands = {"alpha": (8, 13), "beta": (20, 30)}
    ranges = null_ranges(fit_null(raw, bands=bands, reference="average"), seed=0)
    observed = zl.compute_zerolag(raw, reference="average").band_coherency(bands)
    inside, widths = [], []
    for one, other in zip(*np.triu_indices(16, 1), strict=True):
        coherence, phase = ranges.of_pair(raw.ch_names[one], raw.ch_names[other])
        size, centre = abs(observed[one, other]), phase.mean(axis=0)
        turn = abs(wrap(np.angle(observed[one, other]) - centre))
        inside.append(
            [(coherence[0] <= size) & (size <= coherence[1]), turn <= phase[1] - centre]
        )
        widths.append(np.ptp(coherence, axis=0))
    assert (np.mean(inside, axis=(0, 2)) > 0.85).all()
    assert np.median(widths) < 0.25


def test_a_coupling_in_the_next_band_leaves_the_ranges_around_the_recording():
    ends = [(-0.045, -0.015, 0.05), (0.045, -0.015, 0.05)]
    pair = zl.Coupling(sources=ends, band=(9, 12), correlation=-0.9, strength=1.0)
    raw = zl.simulate_recording("biosemi16", sfreq=64, couplings=[pair], rng=0)[0]
    bands = {"theta": (4, 7)}
    ranges = null_ranges(fit_null(raw, bands=bands, reference="average"), seed=0)
    con = zl.compute_zerolag(raw, fmin=4, reference="average")
    shown = con.band_coherency(bands)[
        raw.ch_names.index("C3"), raw.ch_names.index("C4")
    ]
    low, high = ranges.of_pair("C3", "C4")[0]
    assert low <= abs(shown) <= high


def test_a_swapped_pair_has_the_opposite_phase():
    draws = np.exp(1j * np.array([[[0.1, 0.2, 0.3]], [[0.1, 0.2, 0.5]]]))
    ranges = NullRanges(draws, ["a", "b", "c"])
    np.testing.assert_allclose(ranges.of_pair("b", "c")[1], [[0.3], [0.5]])
    np.testing.assert_allclose(ranges.of_pair("c", "b")[1], [[-0.5], [-0.3]])
