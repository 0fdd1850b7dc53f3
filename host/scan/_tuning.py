"""The tuning constants of a scan, by step. docs/search.md explains the steps.

A name ends in its unit. BINS are subcarriers, BANDWIDTHS are widths of the PRACH band and NATS are
natural log-likelihood. A SHARE is a fraction and a RATIO a multiple.
"""

import numpy as np

# --- Finding candidate roots ---

# Short enough to bound the memory, and long beside the sequence by which blocks overlap.
BLOCK_S = 0.016
# Enough to share the cost of each call, and few enough to stay in the cache.
BATCH_SAMPLES = 1 << 17
# With this hop one window lies mostly within even the shortest burst, and a finer one is slow.
LEAST_HOP_SYMBOLS = 0.5
# The power map's cells are this wide, and its inverse long: a small part of any band or window.
POWER_CELL_HZ = 120e3
# A shorter block may have no pause between bursts, so all of it is examined.
LEAST_GATED_S = 0.008
# By sequence length: a burst that can be found rises further than this over its band's noise.
RISE_SIGMAS = {839: 2.0, 139: 3.0}
# One window in this many is examined whole. A prime does not keep step with the subframes.
PROBE_WINDOWS = 17
# A tone midway between two pitches then keeps most of its power.
PITCHES_PER_BIN = 1.5
# Noise passes this multiple of its mean power at one pitch in 500 million.
LEAST_TONE_RATIO = 20.0
# A correlation peak this far over its mean is beyond noise and beyond an OFDM prefix's tone.
LEAST_PEAK_RATIO = 30.0
# The cheapest grid of lags that keeps most of that peak.
CHECK_LAGS_PER_CHIP = 2

# --- Measuring a burst's lag and carrier offset ---

# A candidate's frequency may be half a band off, so this many bands are kept around it.
VIEW_BANDWIDTHS = 2.5
# Fine enough for a parabola to give the top of a peak.
LAGS_PER_POINT = 4
# Fractions of a subcarrier, close enough that the nearest loses next to no power.
TRIAL_OFFSETS_BINS = np.arange(-4, 4) / 8
# The final offset is read from a grid without interpolation, so the grid is fine.
OFFSET_POINTS_PER_BIN = 32
# A root that explains less of the band's power is a chance match with some other signal.
LEAST_EXPLAINED_SHARE = 0.1
# The filter ends this far beyond the outer subcarriers, so that they pass whole.
PASSBAND_MARGIN_BINS = 2

# --- Measuring its band ---

# The channel is fitted in the guessed band, and then again in the band that this gives.
BAND_FIT_ROUNDS = 2
# Enough echoes to predict the channel at the band's edges.
MOST_PATHS = 5
# An echo with less of the strongest path's power hardly changes that prediction.
LEAST_PATH_SHARE = 0.03
# A peak with less than this multiple of the mean power may be noise.
LEAST_PATH_RATIO = 12
# An edge in frequency or time is ruled out at this log-likelihood, or odds of 8,000 to one.
DECISIVE_GAIN_NATS = 9.0
# This many bins on each side show whether a root is wider than a PRACH.
OVERHANG_BINS = 5
# Dropping a burst takes this multiple of the decisive gain, since only bins in favour are summed.
OVERHANG_DECISIVE_RATIO = 3
# It also takes this many bins' worth of the burst's power, which is more than it leaks.
LEAST_OVERHANG_BINS = 3
# The uplink's reference signals are chirps too, of 30 rates (TS 36.211 5.5.1.1, TS 38.211 5.2.2).
REFERENCE_GROUPS = 30
# Their widths that are nearest to a short preamble's. The widest is made of a root of 139.
REFERENCE_WIDTHS_BINS = (96, 108, 120, 144)
# A short preamble leaves at least this many bins empty on each side.
GUARD_BINS = 2
# With more of the band's power than this they are not empty, in a burst whose width is sure.
FILLED_GUARD_SHARE = 0.6
# A wider chirp is tried this far beyond either edge. A true preamble then fits it 1.3 dB worse.
RIVAL_EXTRA_BINS = 48
# Its trial rates differ by this phase at its ends, so the nearest loses next to no power.
RIVAL_STEP_RAD = 1.0
# Reference signals last for one data symbol of 71 µs, as the shortest preambles do.
LONGEST_REFERENCE_S = 85e-6

# --- Measuring its edges and format ---

# Enough trial positions for one half symbol to lie within the burst.
SEED_STEPS_PER_HALF_SYMBOL = 4
# A fading burst keeps this share of its amplitude from one half symbol to the next.
STEADY_AMPLITUDE_SHARE = 0.55
# A smaller gain over half a symbol may be noise, so the burst is not followed further.
PRESENT_SIGMAS = 3
# No model of an edge is better than this share of the burst's power.
LEAST_NOISE_SHARE = 1e-4
# Far below any real power. It keeps a division by the noise finite.
TINY_POWER = 1e-30
# Filters and echoes move an edge this far.
EDGE_BLUR_CHIPS = 2.0
# Every format is longer than a symbol, so a burst that is surely present for less is dropped.
LEAST_BURST_SYMBOLS = 0.8
# A burst whose length is further than this from every format's is something else.
DURATION_ERROR_SHARE = 0.08

# --- Dropping further views and copies of a burst ---

# A window that overlaps a strong burst by this little can already name a root.
SAME_BURST_OVERLAP_SYMBOLS = 0.1
# A candidate on a burst's own root comes from that burst if their bands overlap at all.
SAME_ROOT_BANDWIDTHS = 1.0
# On another root it must be nearer, so that the next frequency position is still measured.
OTHER_ROOT_BANDWIDTHS = 0.75
# A copy is simultaneous with its source, so they share most of its duration.
COPY_OVERLAP_SHARE = 0.5
# Simultaneous bursts nearer than this share a position: the next one is a whole band away.
COPY_BANDWIDTHS = 0.9
# Mixers put copies on the same or the mirrored root at least this far below a burst.
COPY_DB = 10.0
# Anything this far below a simultaneous burst may be the converter's distortion.
DYNAMIC_RANGE_DB = 35.0

# --- Inferring the frequency keys ---

# Bursts within this share of a band are at one position: it is under one resource block.
SAME_BAND_SHARE = 1 / 8
# A receiver may be this far off, so a placement that needs no more cannot be ruled out.
PLAUSIBLE_OFFSET_HZ = 15e3
# A larger offset is likelier a wrong centre or sample rate than a receiver's error.
IMPLAUSIBLE_OFFSET_HZ = 30e3
# LTE is the likelier source of a burst that both have, so NR must fit better by this much.
NR_HANDICAP_HZ = 4e3
# A short PRACH usually has its carrier's spacing, so another must fit better by this much.
MIXED_SPACING_HANDICAP_HZ = 2e3
# A width that the standard does not list for a technology speaks strongly against that one.
UNUSUAL_PRB_HANDICAP_HZ = 20e3
# A carrier fills at most this share of the sample rate that is meant for it.
MOST_FILLED_SHARE = 0.8

# --- Inferring the schedule and the preambles ---

# The measured start of a weak burst may be this far off.
START_ERROR_S = 10e-6
# A receiver's uncorrected crystal may be this far off.
CLOCK_DRIFT_S_PER_S = 20e-6
# A burst's end gives its cyclic shift this well.
SHIFT_ERROR_CHIPS = 2.5
# A strong burst without echoes gives it this well, so an Ncs that fits as well is preferred.
SHARP_SHIFT_CHIPS = 0.7
# With fewer cyclic shifts, one misleading edge could have decided Ncs.
CONVINCING_SHIFT_COUNT = 3

# --- Writing the cell file ---

# A longer list of alternatives would not help the reader to choose.
MOST_LISTED_CHOICES = 8
# Keeps the first comment to a few lines. The JSON record has every root.
MOST_LISTED_ROOTS = 12
# Leaves room within 100 columns for a comment to be commented out again.
COMMENT_COLUMNS = 98
