"""The numbers that decide a result of the model or of the search for couplings.

Each says what it does and where its value comes from:

- *Theory*: it follows from the method, or from what is known of heads.
- *Measured*: it was estimated, or chosen between alternatives, on simulated
  recordings with a known truth.
- *Judgement*: it is a round figure that served in development, and was not optimised.

Read them as ``tuning.NAME``, so that benchmarks/study_constants.py can vary them. "The
peak" below is a planted pair's in that study, over the surrogates' usual one.
Lengths are in metres. A "noise floor" is diagonal loading: white noise added to data
and model alike, as a share of the cortex's power. It keeps a fit off the weak,
fine-grained patterns that an inexact head model gets most wrong.
"""

from typing import NamedTuple


class FitSize(NamedTuple):
    """How closely independent sources are fitted.

    ``hidden_power_cost`` is the deviance charged for each unit of power that a fit puts
    in directions which cleaning has removed, in units of the cortex's power.
    """

    n_modes: int
    noise_floor: float
    n_steps: int
    hidden_power_cost: float = 0.0


# The dictionary of patterns

#: Single dipoles, Gaussian patches, eye and muscle patterns. Judgement: together about
#: twice the 528 entries that a covariance of 32 modes has.
N_DIPOLES, N_PATCHES, N_EYES, N_MUSCLES = 640, 200, 48, 128
#: The patches' standard deviations. Judgement: a gyrus, and a good part of a lobe.
PATCH_WIDTHS = (0.012, 0.022)
#: How far under the electrodes the muscles lie. Theory: the scalp is about this thick.
MUSCLE_DEPTHS = (0.01, 0.02)
#: Patterns are told apart in so many spatial modes, above this floor. Judgement;
#: half or twice the modes raise the peak by a tenth or so.
LIKENESS_MODES, LIKENESS_FLOOR = 40, 0.015

# The fits of independent sources

#: The fit behind the test's statistic, repeated for every surrogate. Measured: the
#: floor gives the test its power, which an unregularised fit lacks. Its exact value
#: matters little, and half or twice the modes move the peak by about 5%.
TEST_FIT = FitSize(32, 0.015, 12)
#: The many fits that adapt the head and the cleaning. Judgement. The cost is measured:
#: without one, the estimate of a removed pattern drifts onto a strong source's.
ROUGH_FIT = FitSize(40, 0.002, 25, 4.0)
#: The fit against which artefacts stand out. Judgement.
ARTEFACT_FIT = FitSize(64, 0.001, 25, 4.0)
#: The last fit, whose powers the surrogates are drawn from. Judgement.
CLOSE_FIT = FitSize(64, 0.0005, 40)
#: The momentum of the multiplicative updates. Judgement: it saves steps.
MOMENTUM = 0.7

# Adapting the head

#: The sharpnesses that are tried. Judgement: from a thick skull to hardly any.
SHARPNESSES = (-0.2, 0.0, 0.2, 0.4, 0.6)
#: The prior standard deviations of the cap's shift and warp along each axis.
#: Measured: on a real scalp the electrodes lie a centimetre from the template's.
CAP_SHIFT_PRIOR, CAP_WARP_PRIOR = 0.005, 0.007
#: The most samples that a band counts as against that prior, since the model is itself
#: inexact. Judgement.
CAP_SAMPLES = 150
#: The share of a warp's information that other powers of the sources cannot mimic,
#: which sets the length of a step, and the number of steps. Judgement.
CAP_INFORMATION, N_CAP_STEPS = 0.25, 3

# Adapting to earlier cleaning

#: A direction was removed, as by ICA, if the data have less than this share of the
#: model's power in it. Judgement.
REMOVED_POWER = 0.25
#: Rounds of estimating the removed patterns and the model in turn. Judgement.
N_REMOVAL_ROUNDS = 3
#: The surrogates' heads err by so many times more once components are gone, since what
#: is left of a strong source is harder to place. Measured with two loud, independent
#: sources and eight components removed: 9 of 24 rejected at 1, and 2 at 1.4.
ERROR_AFTER_CLEANING = 1.3
#: Two channels are bridged if their difference has less than this share. Judgement.
BRIDGE_POWER = 0.4

# Patterns taken from the recording itself

#: An artefact has at least this many times the cortex's power in its direction, over
#: this floor. A band gives at most so many. Judgement.
ARTEFACT_POWER, ARTEFACT_FLOOR, MOST_ARTEFACTS = 1.5, 0.002, 12
#: A muscle's or sensor's pattern needs this share of that surplus to be given by the
#: fit to what is not cortex. Judgement.
ARTEFACT_SHARE = 0.3
#: An eye's pattern has this share of its power in the cap's front quarter. Judgement.
EYE_FRONT_SHARE = 0.5
#: So many of the eyes' patterns leave less than this of its length, and less than this
#: many times what as many of the cortex's leave. Judgement.
N_EYE_PARTS, EYE_RESIDUAL, EYE_RESIDUAL_RATIO = 3, 0.7, 1.35
#: A pattern with this share of its power among other bands' eyes is one too. Judgement.
EYE_MIXTURE_SHARE = 0.75
#: A source is dominant if one pattern has the first share of the cortex's power, and
#: those within the radius have the second. Judgement.
DOMINANT_PATTERN_SHARE, DOMINANT_RADIUS, DOMINANT_SHARE = 0.04, 0.025, 0.12
#: So many modes of the nearby cortex make up its pattern. Theory: a dipole has three
#: for its moment and three for its place.
N_LOCAL_MODES = 6

# The surrogates' heads: standard deviations for a template. All are judgements of how
# real heads and caps differ from it; docs/nulls.md checks them in other people's heads.

#: Along each axis: the whole cap's shift, what is left of its warp, and each electrode.
#: The last matters most of all constants: doubled, it lowers the peak by a quarter.
CAP_SHIFT, CAP_WARP, ELECTRODE_JITTER = 0.005, 0.003, 0.0037
#: A channel's gain, as from the skull's local thickness.
CHANNEL_GAIN = 0.025
#: The sharpness, as from the skull's conductivity.
SHARPNESS_ERROR = 0.07
#: A source's orientation, place and extent: the admixture of cortex within the radius.
SOURCE_ERROR, SOURCE_ERROR_RADIUS = 0.55, 0.015
#: The share of that error which a pattern keeps once it is fitted to the data.
FITTED_SOURCE_ERROR = 0.6
#: All grow by the second for each unit of fitted sharpness beyond the first, since the
#: adaptation gets less right in a head unlike the model. Halving or doubling the second
#: moves the peak by an eighth.
USUAL_SHARPNESS, ERROR_PER_SHARPNESS = 0.1, 2.2

# The scan for pairs of sources

#: Spatial filters in all, three to a place; and the places with the most excess, which
#: are paired with every other. Judgement: a grid of about 2 cm, at a bearable cost.
N_SCAN_FILTERS, N_SCAN_STARTS = 900, 24
#: The spatial modes that the scan sees, and the floor of its whitening. Judgement;
#: halving or doubling either moves the peak by under a tenth.
SCAN_MODES, SCAN_FLOOR = 32, 0.01
#: A pair's excess is divided by the root of 1 plus this times its filters' overlap.
#: Judgement. Without it, one strong source's misfit sets the threshold for all pairs.
OVERLAP_PENALTY = 4
#: Artefacts with this share of the power in their own direction may be correlated with
#: one another. Judgement.
LOUD_ARTEFACT = 0.15
#: The largest directions of an excess that do not count as diffuse misfit. Theory: a
#: coupled pair takes two, so this leaves room for three.
N_FOCAL_DIRECTIONS = 6
#: The shortest pair. Judgement: closer places may be one patch of cortex.
SHORTEST_PAIR = 0.04
#: Closer ends count as one place. Judgement: about the error of a place.
SAME_PLACE = 0.025
#: Added, in standard deviations, to the source pairs' peak when it is set beside the
#: channel pairs' for a band's p-value, since it is the keener statistic. Judgement.
SOURCE_PAIR_BONUS = 0.5

# What the test could have seen

#: What the scan sees of a pair between its places, in an inexact head. Judgement;
#: docs/nulls.md checks the prediction that it gives.
SCAN_EFFICIENCY = 0.85
#: The test is nearly blind if each end would need this share of the power. Judgement.
NEARLY_BLIND = 0.5
#: No head is plausible if every band has the first times the usual misfit, or the
#: cortex has less than the second share of every slower band. Judgement.
IMPLAUSIBLE_MISFIT, LEAST_CORTEX = 2.5, 0.3

# Fitting coupled dipoles

#: The fit of the background around them. Judgement.
BACKGROUND_FIT = FitSize(48, 0.0007, 12)
#: The background's pull towards even power, in observations a dimension. Judgement.
EVEN_POWER_PRIOR = 0.05
#: How much a place's own power counts in placing it, beside what it shares. Judgement:
#: the shared part alone is noisy, and the own part is drawn to strong neighbours.
OWN_POWER_WEIGHT = 0.5
#: How far a place may move in one round. Judgement: more than the scan's grid.
DIPOLE_REACH = 0.03
#: A source's posterior weight is its misfit to minus this power, which is the
#: t-likelihood of twice as many errors. Judgement.
POSTERIOR_EXPONENT = 10
#: How far a cap that is off moves a place, which no misfit shows. Judgement.
UNSEEN_SHIFT = 0.014
#: The greatest depth below the nearest cortex at which a place is resolved. Judgement.
DEEPEST = 0.045

# Selecting couplings

#: The most pairs that are tried in a band. Judgement.
MOST_STEPS = 12
#: The most that Benjamini and Hochberg's rank may relax the level. Judgement: real
#: recordings hold many couplings, and must not make the test ever more lenient.
HIGHEST_RANK = 3
#: The spatial modes that each place needs. Judgement.
MODES_PER_PLACE = 2.25
#: A place is a known one if their whitened patterns correlate by the first, or if the
#: known ones leave less than the second share of its pattern. Judgement.
SAME_PATTERN, LEAST_NOVELTY = 0.8, 0.15
#: Standard errors from zero that a pair needs to be reported, and to join the fit at
#: all. Judgement: it is the best of very many, so it must clear more than two.
LEAST_SCORE, LEAST_SCORE_TO_JOIN = 3.0, 2.0
#: A pattern with more residual variance than this has no one place. Judgement.
LARGEST_RESIDUAL_VARIANCE = 0.35
#: Two dipoles with this zero-lag coherence make one pattern; within this distance it
#: may be a single source in a head unlike the model. Judgement.
ONE_SIGNAL, SHORTEST_FOR_ONE_SIGNAL = 0.95, 0.06

# A coupling's value and interval

#: The fitted background falls short by this factor right at a place, whose pattern
#: hides the nearest sources. Measured with planted pairs.
HIDDEN_BACKGROUND = 1.3
#: Standard deviations: of the log of the background's power at a place, of its
#: correlation between two places, and of leakage for a unit of residual variance.
#: Judgement; docs/evidence-couplings.md gives the intervals' coverage.
POWER_ERROR, BACKGROUND_ERROR, LEAK_ERROR = 0.33, 0.1, 0.13
#: Residual variance that is added, since a head can be wrong in ways that leave every
#: pattern looking like a dipole's. Judgement.
UNSEEN_RESIDUAL_VARIANCE = 0.03
#: The least share of a filter's output that is taken for the place's own, in the value
#: and in its interval. Judgement: without one, a faint place is noise over noise.
LEAST_OWN_POWER, LEAST_OWN_POWER_DRAWN = 0.4, 0.15
#: For the same reason, the most that a value may scatter in the surrogates. Judgement.
LARGEST_SCATTER = 0.12

# Named regions

#: A region is scanned at one source in so many, and at no fewer or more than these.
#: Judgement.
REGION_THINNING = (25, 4, 12)
#: The level at which couplings elsewhere join the model. Judgement: one that just
#: misses significance leaks too.
ALPHA_ELSEWHERE = 0.1
#: Keeps a region's place off patterns that the fitted places nearly make. Judgement.
KNOWN_PLACE_LOADING = 0.25
#: The correlation that is added to learn what share of one the model's fit leaves
#: over, and the least share that is believed. Judgement.
PROBE_CORRELATION, LEAST_PROBE_LEFT = 0.2, 0.15
