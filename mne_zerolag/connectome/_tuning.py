"""The numbers that decide a connectome.

*Measured* ones were chosen on the patchy brain of benchmarks/patchy.py, with seeds
below 1000 and without the head that is set aside there. The others are judgements.
Lengths are in metres.
"""

from typing import NamedTuple


class PatchSize(NamedTuple):
    """One size of Gaussian patch, and its share of the power when the fit starts."""

    width: float
    n_patches: int
    crosses_midline: bool
    share: float


#: Measured: with the middle size alone, coherence that merely falls with distance
#: passed for homotopy, and point-like sources for coupling between neighbours.
#: The widest start faint, or else they take up any misfit, and people repeat less.
PATCH_SIZES = (
    PatchSize(0.001, 1000, False, 0.4),
    PatchSize(0.008, 400, False, 0.597),
    PatchSize(0.028, 60, True, 0.003),
)
#: Power varies smoothly: the fit pools it under so many windows of this width.
N_WINDOWS, WINDOW_WIDTH = 48, 0.02
#: The weight of a patch's own evidence beside its windows', and that of its size's.
#: Measured: more of its own absorbs loud sources, and widespread coupling with them.
OWN_WEIGHT, SIZE_WEIGHT = 0.45, 1.0
#: Spatial modes, and white noise added to data and model as a share of the cortex's
#: power. Measured: a lower floor raises the slope and the error together.
N_MODES, NOISE_FLOOR = 40, 0.0005
#: The fit stops early, which keeps the powers smooth. Measured.
N_STEPS, MOMENTUM = 6, 0.5
#: A source that dominates a band replaces the most alike patch within this reach, and
#: starts with this share of the power.
DOMINANT_REACH, DOMINANT_START = 0.02, 0.03
#: The skull's sharpnesses that are tried.
SHARPNESSES = tuple(step / 10 for step in range(-3, 8))
#: A filter that sees the share s of a region's power shrinks its coupling, so that is
#: multiplied by ``GAIN * s**GAIN_EXPONENT`` for each end. Measured: undoing all of
#: the shrinkage would turn poorly seen regions into noise.
GAIN, GAIN_EXPONENT = 1.35, 0.2

#: A pair is resolved if, at even power, so much of a coupling would show in it,
#: its filters' outputs would correlate by no more than this through leakage,
LEAST_SLOPE, MOST_LEAKAGE = 0.2, 0.7
#: and each region shows in its own filter at least this well as in any other.
LEAST_OWN_SHARE = 0.85

#: In Fisher's z: the error from what no filter sees, and its growth with the RMS of a
#: band's coupling, which spills. Measured, for intervals that cover 95%.
UNSEEN_ERROR, SPILL_ERROR = 0.04, 0.3
#: The relative error of the correlation that shared patches give two regions.
BASELINE_ERROR = 0.35
#: The error of the homotopic excess from power that is patchier than the model's.
UNSEEN_EXCESS = 0.015
#: Controls count for a mirrored pair under a Gaussian of this width in distance.
MATCHING_WIDTH = 0.015
#: Regions are made louder by this factor, in at most so many groups, to learn what a
#: change of power does to the values.
PROBE_FACTOR, MOST_PROBES = 3.0, 32
