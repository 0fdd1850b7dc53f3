"""The tuning constants for radios' faults. docs/troubleshooting.md explains each step.

A name ends in its unit. NATS are natural log-likelihood and BINS are subcarriers. A SHARE is a
fraction and a RATIO a multiple, of power unless stated.
"""

# --- The narrow band ---

# No model of a real burst is better than this share of its power.
MODEL_ERROR_SHARE = 1e-3
# Far below any power on the narrow band's scale. It keeps a logarithm finite.
TINY_POWER = 1e-30
# Kept on each side of the band, for a phone's own offset and the spread of its edges.
MARGIN_SHARE = 0.05

# --- Clipping ---

# Chance puts this many values at the very top, in each repeat of a noiseless burst.
CHANCE_RAIL_VALUES = 4
# A rail's count is compared with that of this share of the range just inside it.
INSIDE_RAIL_SHARE = 0.005
# A steady tone dwells on its top step for up to 2.4 times as long as on the next.
RAIL_PILE_RATIO = 2.5
# A converter of one or two bits has no step to spare, but has this share of values at each rail.
COARSE_RAIL_SHARE = 0.22

# --- Samples that were filled in ---

# So many equal samples in a row are no chance where equal neighbours are rare.
LEAST_GAP_SAMPLES = 6
# A shorter gap than this share of a sequence is not sought where it has made no crowd.
HARMLESS_GAP_SHARE = 0.005
# Above this share, equal neighbours come from coarse steps or from clipping.
RARE_RUNS_SHARE = 0.005
# A gap must then be this many times as long as the median run, which is 2 or more.
LONG_RUN_RATIO = 40
# A slow waveform can rest on one value, but not for this long.
LEAST_HELD_S = 8e-6

# --- Samples that were dropped ---

# A lower peak than this share of a phone's fitted power shows that it fills only part of the time.
WHOLE_PEAK_SHARE = 0.85
# An offset lowers a peak by at most this multiple of its square, in bins.
OFFSET_LOSS_RATIO = 3.3
# The strongest phone's gain is followed through the sequence in this many pieces.
GAIN_PIECES = 256
# Each side of a break needs this many of them for its own line.
LEAST_SIDE_PIECES = 5
# A break is looked into if it fits those pieces this much better than a smooth gain.
SUSPECT_BREAK_NATS = 3.0
# The place of a break or of a gap's edge is good to this share of the sequence.
GUARD_SHARE = 0.015
# A path has three gains, a lag and an offset, which fit noise this well at its best lag.
PATH_NATS = 14.0
# Enough for three phones with an echo each, on both sides of a break.
MOST_PATHS = 12
# Two broken halves must beat whole bursts by odds of 20,000 to one.
DECISIVE_BREAK_NATS = 10.0
# Fine enough for a parabola to give the top of a peak.
LAGS_PER_POINT = 4
# A path's offset is tried at this many steps across one bin, for each repeat.
OFFSET_STEPS = 20
# Half a bin of offset hardly turns the phase within one of this many pieces of a symbol.
OFFSET_PIECES = 16
# A side of a break with less of the other's power holds no burst: it is mistimed, not broken.
EMPTY_SIDE_SHARE = 0.05
# A shorter part of a sequence leaves the lag in doubt.
LEAST_INTACT_SHARE = 0.1
# A search's window may hold a burst's beginning, a break and its end.
MOST_BREAKS = 3

# --- Mirror images ---

# No working receiver rejects its image by less than 6 dB.
LEAST_IMAGE_REJECTION_RATIO = 4.0
# An image then puts four times its power into the mean of the squared samples, less some noise.
SUSPECT_SQUARE_RATIO = 3.0
# One of this many parts of the sequence, held to half that limit, clears most occasions.
FIRST_LOOK_PARTS = 4
# A correlation this far over its mean is no chance match with whatever fills the mirrored band.
LEAST_SOURCE_PEAK_RATIO = 20.0

# --- Early phones ---

# A phone in this last share of its window may belong to the window that follows in lag.
EARLY_WINDOW_SHARE = 0.25
# A recording that is further off is mistimed, which the hints report.
MOST_EARLY_S = 20e-6
# The edges rename a phone at odds of 20,000 to one.
DECISIVE_EARLY_NATS = 10.0
# A near phone is flagged if its edges lean this far towards being early.
LEANING_EARLY_NATS = 3.0
# Beyond 10 km, early is the likelier story unless the edges rule it out.
FAR_DELAY_S = 33e-6
# Weaker neighbours hardly disturb a burst's edges.
MOST_NEIGHBOURS = 8
