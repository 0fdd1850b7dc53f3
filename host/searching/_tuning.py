"""The tuning constants of the search, by step. docs/search.md explains the steps.

A name ends in its unit. POINTS are samples of the narrowed band, BINS are subcarriers and NATS are
natural log-likelihood. A SHARE is a fraction and a RATIO a multiple.
"""

import numpy as np

# --- Narrowing the recording to the PRACH band ---

# A quick FFT size that holds the long sequence's 839 bins and the filter's skirts.
LONG_SYMBOL_POINTS = 1024
# The same for the short sequence's 139 bins.
SHORT_SYMBOL_POINTS = 192
# A first filter lowers the rate. With this many taps to each phase, aliases are 85 dB down.
DECIMATOR_TAPS = 6
# It works on pieces that stay in the processor's cache.
PIECE_SAMPLES = 1 << 16
# The filter is flat this far beyond the band, so that a phone with an offset loses nothing.
FILTER_FLAT_BINS = 2
# With skirts of this share of the band, the filter rings for a few chips only.
FILTER_SKIRT_SHARE = 1 / 12
# The filter rings for this long, so a window keeps as far from a burst's edges.
RINGING_CHIPS = 3
# A line with this share of the power is a tone: a repeated root's holds under a hundredth.
LEAST_TONE_SHARE = 0.04
# Enough for a DC offset and two spurs. Each costs another two transforms.
MOST_TONES = 3
# A cheap grid that still shows most of a tone's power.
TONE_CHECK_POINTS_PER_BIN = 2
# A tone cancels only if its frequency is right to a small part of a bin.
TONE_POINTS_PER_BIN = 8

# --- Walking through the recording ---

# Long enough that the margins, which are read twice, are a small part of a block.
BLOCK_BURSTS = 40
# Long formats get shorter blocks than that, since a live search answers when a block has ended.
MOST_BLOCK_S = 0.1
# Short formats get longer blocks than that, since each block has a fixed cost.
LEAST_BLOCK_S = 0.008
# Slower radios hold samples back for longer, rtl_sdr for 68 ms. Shorter blocks make up for that.
SLOW_SOURCE_HZ = 3.5e6
# They are as short as they can be while the margins take no more than this.
SLOW_SOURCE_WASTED_SHARE = 0.25
# A block is a multiple of this, which keeps its FFT quick.
BLOCK_MULTIPLE_SYMBOLS = 8
# Centring a window, shifting it again and looking for edges each go up to a burst further.
BLOCK_MARGIN_BURSTS = 3.2

# --- Screening windows ---

# The coarsest grid of lags that loses under a decibel of a peak.
SCREEN_LAGS_PER_POINT = 2
# Midway between two of those lags, a peak keeps this share of its power.
GRID_KEPT_SHARE = 0.85
# The nearest window misses at most this share of a sequence. Less would take more windows.
MOST_MISSED_SHARE = 1 / 16
# Windows overlap by half at least, however long the prefix is.
MOST_HOP_SEQUENCES = 0.5
# A first look takes every other lag, and shows this share of what the screen's grid would show.
FIRST_LOOK_KEPT_SHARE = 0.53
# In less of a window than this, a root's images are one and the same, and their sum misleads.
LEAST_KNOWN_SHARE = 0.4

# --- Centring a window on a burst ---

# The waveform that is slid along the recording must match the burst to a small part of a chip.
FINE_LAGS_PER_POINT = 8
# Carrier offsets to try, as turns of phase over one coherent sum, which an offset would cancel.
CENTRING_OFFSET_TURNS = np.arange(-3, 4) / 4
# Any offset but zero pays this, so that a weak burst is not lost among the offsets.
CENTRING_OFFSET_NOISE_POWERS = 2.0
# A sum that runs off the recording is scaled up as if it held at least this, to bound its noise.
LEAST_RECORDED_SHARE = 1 / 16
# These evenly spread quantiles stand for all of a burst's possible beginnings.
ONSET_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
# The guards against ringing must leave room for the window within a short prefix.
MOST_GUARD_PREFIX_SHARE = 0.25
# Detecting again in a shifted window must win this much energy over the noise to be worth it.
WORTH_SHIFTING_ENERGY_RATIO = 1.0
# Windows within this of the best are as good, and the middle one of them is the safest.
EQUAL_WINDOWS_ENERGY_RATIO = 0.1

# --- Detecting in a window ---

# Sliding a window by its own length gives noise this many fresh chances, as measured.
CHANCES_PER_SEQUENCE = 12
# Most echoes follow the strongest path, so it stands this far into the lags that are folded.
STRONGEST_PATH_WINDOW_SHARE = 0.3
# Two fits are one phone if their offsets differ by whole subcarriers to within this.
SAME_WAVE_BINS = 0.2
# One must also lie within half a peak's width of the other's image.
SAME_WAVE_CHIPS = 0.5

# --- Finding the edges ---

# Slow phones are commoner, so each subcarrier of carrier offset multiplies the prior by this.
IMAGE_PRIOR_RATIO = 0.2
# The prior of edges that suit no preamble: another cell's phone, or an uncorrected offset.
STRAY_PRIOR_SHARE = 1e-3
# Filters and echoes move an edge, so only one further than this from a preamble's is a stray.
STRAY_CHIPS = 4.0
# Gains and edges depend on each other, so they are fitted in turn this many times.
EDGE_FIT_ROUNDS = 3
# A fading gain must be carried beyond the window, where a higher polynomial would run wild.
FADING_ORDER = 2
# A burst with less energy over the noise cannot afford the extra gains of fading.
FADING_ENERGY_RATIO = 300.0
# Only the strongest phones may fade, which bounds the size of the fit.
MOST_FADING_PHONES = 8
# No model of an edge is better than this share of the window's power.
LEAST_NOISE_SHARE = 1e-4

# --- Settling the preamble ---

# A wrong preamble is worse than none, so it, or a carrier offset, is named only at these odds.
SETTLING_ODDS = 10_000
# Noise seldom makes one edge alone prefer another preamble by more log-likelihood than this.
EDGE_VETO_NATS = 4.0
# The residual near an edge is averaged over about the narrowest gap between preambles.
LOCAL_NOISE_CHIPS = 16

# --- Striking out bursts, and bursts that the recording cuts ---

# Time is struck out only if the burst is absent with less probability, to spare its neighbours.
STRIKE_DOUBT_PROBABILITY = 0.2
# Less than this share of a sequence leaves the lag in doubt.
LEAST_SHARE = 0.5
# An edge is known no better than this, so a smaller overhang is not reported as a cut.
CUT_SLACK_POINTS = 1
# How full a window is shows in pieces that are too short for a carrier offset to matter.
FILL_PIECES_PER_SYMBOL = 8
# Noise does not reach this multiple of the threshold, even in a part of a window.
UNMISTAKABLE_THRESHOLD_RATIO = 2

# --- Finding the carrier offset ---

# A crystal may be 100 ppm off. The rest is room for its drift and for the phone's own offset.
CARRIER_REACH_SHARE = 110e-6
# Where the carrier is unknown, it is taken to be the top of NR band n78.
ASSUMED_CARRIER_HZ = 3.8e9
# An offset is measured up to this share of the band, so that one beyond reach can be named.
CARRIER_MEASURED_BAND_SHARE = 0.6
# Weaker bursts say next to nothing of the offset, so noise need not be given a chance.
CARRIER_SCREEN_PFA = 1e-7
# The nearest of these fractions of a subcarrier loses at most 0.2 dB.
CARRIER_TRIAL_BINS = (0.0, 0.25, -0.25, 0.5)
# The channel is taken as flat over this share of the band, which allows echoes of 10 chips.
CARRIER_FLAT_BAND_SHARE = 1 / 25
CARRIER_LEAST_FLAT_BINS = 13
# The exact fit tries this share of the band each way, which is more than a rough offset errs by.
CARRIER_FITTED_BAND_SHARE = 1 / 32
# A rough offset is worth naming if the burst's phases agree across this share of the band.
CARRIER_CLEAR_AMPLITUDE_SHARE = 0.4
# Filters move a burst's edges in time by less than this.
CARRIER_EDGE_SLACK_CHIPS = 2
# A phone may ramp oddly or be another cell's, so its edges in time count for this at most.
CARRIER_MOST_EDGE_NATS = 6.0
# An unsettled offset is taken as under a subcarrier, if that lies within this of the likeliest.
CARRIER_PLAUSIBLE_NATS = 4.0
# Enough of the weakest bursts that can be weighed to settle an offset, in little memory.
CARRIER_KEPT_BURSTS = 256
# In a longer silence a plain crystal may drift by half a subcarrier unseen.
CARRIER_LONGEST_SILENCE_S = 60.0
# The fraction of a subcarrier is averaged over a time in which a crystal hardly drifts.
CARRIER_STEADY_S = 0.5
