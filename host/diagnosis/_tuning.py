"""The tuning constants of the hints. docs/troubleshooting.md explains the steps.

A name ends in its unit. NATS are natural log-likelihood and BINS are subcarriers. A SHARE is a
fraction and a RATIO a multiple, of power unless stated.
"""

# --- Checking the strongest detections ---

# More would seldom show another fault, and each costs two milliseconds.
MOST_CHECKED = 3
# A weaker burst's edges say too little, in time or in frequency.
LEAST_CHECKED_ENERGY_DB = 22.0
# From this energy on, a search names the preamble unless the burst suits none.
SURELY_NAMED_ENERGY_DB = 36.0
# This share of a burst is read on each side of it, and of its band on each side of that.
MARGIN_SHARE = 0.3
# Another place must be 8,000 times as likely before the burst is measured in full.
SUSPECT_NATS = 9.0
# Filters and echoes move an edge this far.
EDGE_BLUR_CHIPS = 2.5
# Phones keep within 0.1 ppm and their Doppler shift, so a larger offset is likelier the receiver's.
SUSPECT_OFFSET_BINS = 0.36

# --- Finding loud stretches ---

# These take about 2 ms and 20 ms to read. The first is for the float engine, which is itself quick.
QUICK_SURVEY_SAMPLES = 1 << 21
SURVEY_SAMPLES = 1 << 24
# Keeps the samples in the processor's cache.
PIECE_SAMPLES = 1 << 16
# Power is taken in cells of this length: the guard between two bursts of format 0 holds two.
CELL_S = 32e-6
# Noise does not lift a stretch this far over the median, nor sink a cell this far under it.
LOUD_SIGMAS = 6.0
# Where no stretch stands out, a spectrum as uneven as this may still hold a burst.
UNEVEN_SPECTRUM_RATIO = 2.0
# That spectrum is taken in parts of this many lines or more, whose noise stays well within that.
LEAST_PART_LINES = 256
MOST_SPECTRUM_PARTS = 64
# Each costs about 2 ms at 30.72 Msps.
MOST_STRETCHES = 32

# --- Measuring the bursts in them ---

# Enough to narrow the first root and the frame's start.
MOST_BURSTS = 4
# A candidate takes up to 20 ms to measure, so traffic must not offer many.
MOST_MEASUREMENTS = 12
# Other rates and formats are tried on this many of the loudest stretches.
MOST_RETRIED_STRETCHES = 3
# A repeat gives the highest peak of the autocorrelation, or in a busy band one of the next.
REPEAT_PEAKS = 3
# Rates that radios and their tools offer, besides the standard ones, in Msps.
USUAL_RATES_MSPS = (
    1.2, 1.25, 1.4, 1.536, 1.8, 2, 2.048, 2.4, 2.5, 2.56, 2.88, 3, 3.2, 4, 5, 6, 6.25, 8, 10, 12,
    12.5, 16, 20, 25, 32, 40, 50, 56, 100, 122.88,
)  # fmt: skip
# A stretch's length gives the rate to about this share, and a repeat gives it to this many chips.
LENGTH_ERROR_SHARE = 0.15
REPEAT_ERROR_CHIPS = 0.7
# A burst is still found at a rate that stretches its symbol by this much, so that proves nothing.
SAME_RATE_CHIPS = 3.0

# --- Advice ---

# A band whose edges are vague is surely elsewhere only if it is this far off.
VAGUE_BAND_BINS = 12
# A key explains an offset if it leaves less than this, which a receiver's crystal may add.
CRYSTAL_HZ = 20e3
# An edge is this many chips off, divided by the SNR in the band, once in 8,000 times.
EDGE_ERROR_CHIPS = 36.0
# In a weaker burst, an echo could pass for another cyclic shift.
LEAST_SHIFT_SNR_DB = 3.0

# --- The datatype ---

# The bytes are judged at this many places, each of this many.
PROBED_PLACES = 3
PROBED_BYTES = 4096
# The level of the samples is taken to be steady over this many values.
STEADY_VALUES = 64
# Another type must describe the bytes in this many fewer bits each. Chance gives a tenth of it.
LEAST_SAVED_BITS = 0.25
