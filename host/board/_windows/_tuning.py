"""The tuning constants for a searching board's reports. Names end as in searching/_tuning.py."""

# --- Fitting the phones' gains ---

# A window that is half full still shows a carrier offset to much better than this step.
OFFSET_STEP_BINS = 1 / 16
# The board's peak moves to an image at half a subcarrier, give or take noise.
OFFSET_BEYOND_BINS = 0.6
# Any offset but zero must win this much, so that a weak burst's noise is not taken for one.
OFFSET_PRICE_NATS = 2.0
# A burst with less energy over the noise cannot afford a gain that changes with time.
SLOPE_ENERGY_RATIO = 100.0
# Holds down shapes that are unused, and waves that are all but alike.
RIDGE_POINTS = 1e-6
# No model of a burst is better than this share of the window's power.
LEAST_NOISE_SHARE = 1e-4
# Without bins, the noise is a small difference of two powers, and no better known than this.
PEAK_LEAST_NOISE_SHARE = 0.01

# --- Placing a burst by the windows beside it ---

# Filters and rounding leave a neighbour's amplitude this uncertain, as a share of the burst's.
AMPLITUDE_DOUBT_SHARE = 0.002
# The same where the bins cannot say what the two windows share, or images are summed.
ROUGH_AMPLITUDE_DOUBT_SHARE = 0.015
# Bounds the gain of an onset that leaves next to nothing of the burst in the window.
LEAST_FILL_SHARE = 1e-3
# A gain with a slope is this much noisier at the window's edge than a steady one.
EDGE_GAIN_NOISE_RATIO = 4.0
# How often something unmodelled, such as uplink data, spoils a neighbour's amplitude.
SPOILT_PROBABILITY = 0.003
# A preamble is not named if a neighbour's amplitude is this far from what it predicts.
MOST_MISFIT_SIGMAS = 4.0
# Somewhere in a window, plain noise reaches this multiple of its mean over a few chips.
LOCAL_NOISE_RATIO = 2.0
# How often a window's further phone is not of the same occasion as its strongest.
STRANGER_PROBABILITY = 0.01

# --- Choosing the part of the window to refine ---

# Time is blanked only if the burst is present with less probability.
BLANK_DOUBT_PROBABILITY = 0.1
# Blanking this much of the burst too makes the edge the host's own, and so exactly known.
BLANK_GUARD_CHIPS = 1.5
# Noise can make the board choose a window that is this much emptier than the best.
EMPTIER_SHARE = 0.1
# Refining again is worth it if the other phones had misled the span by this share of a sequence.
WORTH_REFINING_SHARE = 0.02

# --- Telling phones from copies ---

# Two reports show one wave if their lags agree to this.
SAME_WAVE_CHIPS = 1.5
# A burst that leaves part of the span empty has images out to about this many subcarriers.
IMAGE_COUNT = 24
# Each has the square of that empty part as its share of the power. This allows for noise.
IMAGE_POWER_RATIO = 4.0

# --- A cell that is off in frequency ---

# 2 ppm at 3.8 GHz, in subcarriers of a long format, with some to spare.
MOST_SHIFT_BINS = 8
# Enough to average the noise, and few enough that echoes change the gain little across them.
EDGE_GAIN_BINS = 16
# A preamble is not named if a shift is likelier by this.
SHIFT_DOUBT_NATS = 0.5
# One burst says how far off it is if one shift leads by this, and several must then agree.
SURE_SHIFT_NATS = 3.0
AGREEING_BURSTS = 3
# This offset costs 0.9 dB.
HARMFUL_BINS = 0.25

# --- All roots ---

# Cancelling the phones that are known shows weaker ones, 16 dB further down each time.
MOST_ROOT_ROUNDS = 4
# Bounds the size of the fit.
MOST_NEW_ROOTS = 8
# Midway between two lags of a 2048-point grid, a peak keeps this share of its power.
GRID_KEPT_SHARE = 0.85
