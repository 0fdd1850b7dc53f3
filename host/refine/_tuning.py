"""The tuning constants of refinement, by step. docs/refinement.md explains the steps.

A name ends in its unit. NATS are natural log-likelihood, which for a path is its energy over the
noise. BINS are subcarriers. A SHARE is a fraction and a RATIO a multiple, of power unless stated.
"""


# --- What is reported ---

# Real transmitters and receivers put false copies of a burst about this far below it.
DYNAMIC_RANGE_DB = 40.0
# `pfa` is a ceiling, so the decision aims at this share of it. That costs 0.1 dB.
PFA_AIM_SHARE = 0.7
# Full clipping mixes two phones into a third 9.5 dB down, which this share of power covers.
CLIPPING_PRODUCT_SHARE = 0.2
# The fit goes down to this share of the least reported power, so what it leaves is no phone.
FIT_DEPTH_SHARE = 0.3
# A smaller carrier offset may be noise, and is not allowed to move the delay.
REAL_OFFSET_SIGMAS = 2.5
# Keeps the noise estimate finite when a fit has nearly as many unknowns as bins.
LEAST_FREE_BINS_SHARE = 0.05
# Taking the noise out of a weak phone's power must leave some of it.
MOST_NOISE_BIAS_SHARE = 0.5

# --- Whitening ---

# Two antennas' independent noise passes this multiple of its mean coherence once in a million.
CHANCE_COHERENCE_RATIO = 14.0
# A branch with fewer bins left unblanked is dead, or holds only interference.
LEAST_USABLE_BINS_SHARE = 0.25
# Enough bins for a steady median, yet under half of one resource block at 1.25 kHz.
BROAD_INTERFERENCE_BINS = 65
# The widths tried for narrow interference, from a tone to about one data subcarrier.
NARROW_INTERFERENCE_BINS = (1, 5, 17)
# White noise may look coloured this often at one place and width, which costs no sensitivity.
FALSE_COLOUR_PROBABILITY = 1e-6
# White noise does not sink to this share of its level over a broad stretch of bins.
COLOURED_DIP_SHARE = 0.3
# No bin counts as quieter than this quantile, so that a chance dip gets no great weight.
NOISE_FLOOR_QUANTILE = 0.2
# Model errors gather at a burst's edges: a piece of time this far over the median is left out.
UNSTEADY_POWER_RATIO = 3.0
# Each piece of time is judged on this many bins' worth of noise, so that noise alone passes.
TIME_PIECE_BINS = 26
# A short sequence still needs this many pieces for their median to ignore the edges.
LEAST_TIME_PIECES = 8
# A little more than a piece's bins, so that the transform drops none of them.
TIME_PIECE_POINTS = 32
# Keeps the noise estimate above zero when the residual is all model error.
LEAST_STEADY_SHARE = 1e-3
# This share of the band's power counts as noise, which keeps noiseless input finite.
LEAST_NOISE_SHARE = 1e-9

# --- The model of a path ---

# On roots such as 1 an offset looks like a delay, and only this prior tells them apart.
OFFSET_PRIOR_HZ = 312.5
# An offset may go this far past the last clear image, which leaves room to reach the next hop.
OFFSET_BEYOND_BINS = 0.65
# Past half a bin the next image describes a path better. The excess stops it hopping back.
IMAGE_HOP_BINS = 0.52
# Fading needs one order of polynomial for each such time in a symbol.
FADING_ORDER_S = 200e-6
# An offset can cancel added repeats, and dividing by less than this would magnify noise.
LEAST_FOLD_AMPLITUDE_SHARE = 0.3
# However late a path is, this much of it stays in the model, so that its gain is defined.
LEAST_GATE_SYMBOLS = 0.1
# Near the square root of a ramp's length, which needs the fewest exponentials.
RAMP_BLOCK_POINTS = 32
# Echoes lie within this time of each other: ETU's last tap is 5 µs late.
DELAY_SPREAD_S = 5.72e-6

# --- One path alone ---

# Enough to reach any offset that it allows. Most phones need one or two.
LONE_STEPS = 6
# Further out, the next image may describe the path better.
LONE_OFFSET_BINS = 0.45
# After so short a step, the estimate is within a twentieth of its sigma of the best.
LONE_LAST_STEP_CHIPS_OR_BINS = 0.02
# Where the square of their correlation is over this, lag and offset are tied.
LONE_TIED_SHARE = 0.5
# The last step must then be shorter by this factor.
LONE_TIED_STEP_SHARE = 0.05
# A burst that misses less of the sequence than this much energy counts as filling it.
LONE_MISSING_NATS = 0.1
# Its estimates of a change's gain differ a little from the general fit's, which this covers.
LONE_MARGIN_SHARE = 0.9
# In a rough band, this share of a path's energy, times its offset squared, lands in wrong bins.
ROUGH_WRAP_SHARE = 1.7e-3

# --- Guessing a path's echoes ---

# Echoes are guessed this far to each side at most, which holds ETU at 1.25 kHz.
ECHO_REACH_CHIPS = 6.0
# The correlation is read this far to each side, which holds nearly all of such an echo's energy.
ECHO_VIEW_CHIPS = 14
# A new echo starts on this grid, which is fine enough for a descent to finish in a few steps.
ECHO_GRID_CHIPS = 0.2
# The other paths will make room for it, so it need promise only this share of what it must gain.
ECHO_PROMISE_SHARE = 0.4
# Keeps two pulses at nearly one lag from cancelling wildly.
ECHO_RIDGE_SHARE = 1e-4
# A guessed path is tried without if it seems worth less than this many times what it must be.
THINNING_DOUBT_RATIO = 1.5
# More than ETU shows at any usual strength. The general fit may add to them.
MOST_GUESSED_PATHS = 7

# --- Proposing changes to a fit ---

# The grid of lags shows at least this share of a peak's power, so lower points cannot win.
GRID_KEPT_SHARE = 0.85
# The same for a grid of half as many, with a margin for peaks that interference narrows.
COARSE_KEPT_SHARE = 0.45
# The halves of a split path start this far to each side: apart, yet within the peak.
SPLIT_CHIPS = 0.25
# Two close paths tilt or bend the gain across the band, which polynomials to this order show.
SPLIT_SHAPE_ORDER = 2
# One phone's echoes share its carrier, so their offsets restart within this of their mean.
ECHO_OFFSET_SPREAD_BINS = 0.1
# Fading may be even about the burst's middle, so one further order alone can show nothing.
MOST_ADDED_ORDERS = 2
# With less of a lone symbol recorded, the lag is in doubt.
LEAST_HELD_SHARE = 0.5
# The last of several added repeats may be nearly all lost, since the others fix the lag.
LEAST_HELD_REPEAT_SHARE = 0.05

# --- Fitting ---

# Far wider than a peak, so it only steadies a lag on which the bins say nothing.
LAG_PRIOR_CHIPS = 3.0
# A peak is only parabolic this near to its top, so a longer step could leave it.
MOST_STEP_CHIPS_OR_BINS = 0.3
# After a step that lowers the cost, the next may be bolder.
DAMPING_FALL_RATIO = 10
# A failed step costs a whole fit, so the damping rises fast.
DAMPING_RISE_RATIO = 30
# Damping starts at this share of the curvature, because it cannot be multiplied up from zero.
FIRST_DAMPING_SHARE = 0.03
# Added to the diagonal, so that the gains of two identical paths can still be solved for.
GAIN_RIDGE_SHARE = 1e-12
# Added to the diagonal, so that rounding cannot make the curvature singular.
CURVATURE_RIDGE_SHARE = 1e-10
# Far below any real power. It makes 0 / 0 come out as 0 in a branch with no weight.
TINY_POWER = 1e-30
# Makes 0 / 0 come out as 0 for a flat correlation, and is large enough for single precision.
TINY_AMPLITUDE = 1e-20
# A first fit need only be good enough to show what is left.
ROUGH_TOLERANCE_NATS = 0.5
# A trial is compared with gains of about 10, so this is exact enough.
TRIAL_TOLERANCE_NATS = 0.2
# Before changes are proposed, the misfit must be too small to pass for one.
SETTLED_TOLERANCE_NATS = 0.05
# The last fit gives the reported delay, so it goes far below the noise.
FINAL_TOLERANCE_NATS = 1e-4
# Three or more paths creep towards their optimum. This leaves them a tenth of a sigma from it.
FINAL_JOINT_TOLERANCE_NATS = 5e-3
# The last fit starts near its optimum, and needs no more steps than this.
FINAL_STEPS = 8
# Progress below this share of the weakest reportable path's energy changes no report.
TOLERANCE_FLOOR_SHARE = 0.05
# Bounds one descent, which overlapping paths can make slow.
MOST_STEPS = 15
# With many paths each step is dear, and later descents finish the work.
MOST_CROWDED_STEPS = 6

# --- Choosing among changes ---

# A more detailed model of a known path must gain this. Noise does so for one path in 20,000.
DETAIL_GAIN_NATS = 10.0
# As rare as a gain of 7 in two looks. A split is tried early, because its estimate runs low.
SPLIT_GAIN_NATS = 4.92
# For the same reason, a split need promise only this share of the weakest reportable energy.
SPLIT_FLOOR_SHARE = 0.7
# Estimates are rough, so a change is tried if it promises this share of the best one's gain.
RIVAL_GAIN_SHARE = 0.1
# More than a tone's leakage can reach in one branch of 839 bins.
UNMISTAKABLE_GAIN_NATS = 100.0
# A term is dropped only this far below what admitted it, so that it does not come and go.
PRUNE_MARGIN_NATS = 1
# Once the cost falls below this share of what it was, the noise weights are out of date.
REWHITEN_COST_SHARE = 0.9
# Offsets further apart than this belong to different whole subcarriers.
OTHER_IMAGE_BINS = 0.5
# A path this far from a whole offset may be leaning towards a phone at its image.
SUSPECT_OFFSET_BINS = 0.1
# A path leaks mostly into this many images on each side. A restricted set adds its own.
NEAR_IMAGE_COUNT = 2
# A peak's width: a path this near to another's image overlaps it.
ON_IMAGE_CHIPS = 1
# A path at an image disturbs less than one as near to the peak, so it ranks as further off.
IMAGE_HANDICAP_CHIPS = 1

# --- Bounds on time ---

# Two complex gains for each of a cell's 64 preambles.
MOST_GAIN_TERMS = 128
# Paths fitted, summed over all steps. It bounds the time in the same way on every machine.
MOST_PATH_STEPS = 12_000
# A restart costs as much as the first attempt, so none begins after this share of the work.
RESTART_WORK_SHARE = 0.5
# Pruning may overrun the bound by this much, so that a fit that was cut short is still tidied.
PRUNE_WORK_RATIO = 1.25
# With more paths a joint fit is too slow, and a change refits only its neighbours.
MOST_JOINT_PATHS = 8
# Those neighbours. Paths further away hardly feel the change.
REFITTED_NEIGHBOUR_PATHS = 3
# A crowded fit is refitted as a whole only when its residual has fallen to this share.
RESETTLE_POWER_SHARE = 0.6

# --- Starting again ---

# Only a term with this share of the strongest one's energy can have misled the fit.
RESTART_STRONG_SHARE = 0.1
# One for each of a cell's preambles.
MOST_RESTART_PEAKS = 64
# An offset this far towards a stronger path imitates that path's fading.
STRAINED_OFFSET_BINS = 0.2
# Enough to describe leakage into the image on either side. The fit may raise it.
RESTART_FADING_ORDER = 2
# Two strong paths this near to each other's images can pass for one that fades.
ENTANGLED_CHIPS = 0.5

# --- Folding paths into phones ---

# A copy with less than this share of a phone's power is likelier an echo than another phone.
ECHO_SHARE = 10 ** (-15 / 10)
# An earlier path with less of the power may be a filter's ringing, so it is not timed.
FIRST_PATH_SHARE = 10 ** (-20 / 10)
# Two paths alone can be told apart from this gap on, well within the width of a peak.
PAIR_CHIPS = 0.35
# Three or more paths, or fading ones, cannot be told apart within this gap.
CLUSTER_CHIPS = 1.2
# Noise could have made a smaller gap between two paths.
SEPARATION_SIGMAS = 3.0
# A tilt in a filter's gain fits as two paths this close, so they are timed as one.
BLEND_CHIPS = 0.15
# Under multipath, a weaker copy early in the next window is far likelier an echo than a phone.
LATE_ECHO_SHARE = 0.5
# The same, but stricter, where the phone is too weak to show whether there is multipath.
UNSURE_LATE_ECHO_SHARE = 0.25
# A cell's windows are chosen to be longer than its echoes, so an echo is no later than this.
LATE_ECHO_WINDOWS = 0.6
# From this energy over the noise on, multipath would have shown.
CLEAN_ENERGY_RATIO = 1000.0
# More paths than this within one delay spread are likelier multipath than phones.
MOST_UNSCATTERED_PATHS = 2

# --- Dropping false copies ---

# An uncalibrated receiver's I/Q imbalance mirrors up to this share of a phone's power.
MIRROR_SHARE = 10 ** (-25 / 10)
# Ripple in a transmitter's gain or phase puts up to this share of its power at an image.
SIDEBAND_SHARE = 10 ** (-34 / 10)
# Covers ripple of up to 10 kHz in format 0. Each further image could hide a weak phone.
SIDEBAND_IMAGE_COUNT = 8
# A sideband has its phone's own delay, so it lies this near to the image.
SIDEBAND_CHIPS = 0.3
# Fading that the polynomial misses leaks into this many images on each side.
DOPPLER_IMAGE_COUNT = 3
# That leakage comes from unresolved echoes too, so it is as wide as a peak.
DOPPLER_CHIPS = 1.0

# --- Reports without bins ---

# Peaks do not show the offset, so images are allowed for as if it were this large.
PEAKS_OFFSET_HZ = 500.0
# In a restricted set it is taken to reach this far past the last image that is kept clear.
PEAKS_RESTRICTED_OFFSET_BINS = 0.45
# The grid on which the worst offset is found. An odd count includes zero.
PEAKS_OFFSET_POINTS = 101
# Images fall off slowly with their number, so this many are allowed for on each side.
PEAKS_IMAGE_COUNT = 8
# Noise may lift a sidelobe or an image by this much.
PEAKS_NOISE_SIGMAS = 2.0
# The noise is then a small difference of large powers, and cannot be known below this share.
PEAKS_LEAST_NOISE_SHARE = 0.01
# Taking the noise out of a peak's power must leave some of it.
PEAKS_LEAST_POWER_SHARE = 0.1
# A peak of no power is no phone, even where there is no noise.
PEAKS_TINY_POWER = 1e-300

# --- Finding the carrier offset ---

# About 10 ppm at 3 GHz, which covers a receiver with an uncorrected crystal.
MAX_OFFSET_HZ = 30_000
# Interference this near to either edge of the burst could move that edge, so it is weighed.
CARRIER_EDGE_BINS = 8
# Noise peaks at about this multiple of its mean there. A higher peak raises the noise level.
CARRIER_EDGE_PEAK_RATIO = 4
# The fraction of a subcarrier may be anything, so its prior is wide.
CARRIER_PRIOR_BINS = 0.25
# Weaker bursts say next to nothing about their edges.
CARRIER_THRESHOLD_NATS = 40.0
# Paths with less of the strongest one's energy do not move the edges, and are not fitted.
CARRIER_FLOOR_SHARE = 3e-3
# A branch with fewer bins left has too much interference for its edges to be trusted.
CARRIER_USABLE_BINS_SHARE = 0.5
# One whole offset must lead by odds of a million to one, since a wrong one renames every phone.
CARRIER_DECISIVE_NATS = 14.0
# A vaguer fraction shows that the root ties the offset to the delay.
CARRIER_MOST_SIGMA_BINS = 0.1
# Bursts whose fractions are further apart might count whole subcarriers differently.
CARRIER_AGREEMENT_BINS = 0.35

# --- The shape of a burst ---

# Paths that all but cancel put their joint peak up to this far from the strongest of them.
PEAK_REACH_CHIPS = 1.0
# Each look at the peak has this many points, and the next spans only the best one's neighbours.
PEAK_POINTS = 41
# That leaves an eighth of a thousandth of a chip, which is below the noise of any real burst.
PEAK_ZOOMS = 3
