"""The tuning constants of live input. docs/live.md explains what they govern."""

# --- The buffer ---

# It holds this much, within the times below. Its size is fixed, so memory stays flat.
BUFFER_BYTES = 128 << 20
# A source must be watched for over a second before it is known to be live.
LEAST_BUFFER_S = 2.0
MOST_BUFFER_S = 16.0
# Two seconds of 61.44 Msps in cf32. A faster stream gets a shorter buffer.
MOST_BUFFER_BYTES = 1 << 30
# That must still hold several blocks.
MOST_BYTES_PER_S = 2e9
# Filters reach this far beyond the samples of a block.
FILTER_REACH_S = 0.003

# --- Reading ---

# Linux's usual limit for a pipe. Its default holds only half a millisecond at 30.72 Msps.
PIPE_BYTES = 1 << 20
# No wait is longer, so Ctrl-C and a stall are noticed at once.
POLL_S = 0.02
# After Ctrl-C, what is already on its way is still read for this long.
DRAIN_S = 0.1
# GNU Radio's messages are thousands of times smaller.
MOST_MESSAGE_BYTES = 64 << 20
# A source that claims to have lost more than this has begun anew.
LONGEST_GAP_S = 60.0

# --- Judging the pace ---

# Each window gives its least late arrival, which neither chunks nor a busy computer move much.
PACE_WINDOW_S = 0.4
PACE_WINDOWS = 9
# A radio keeps its pace within this. The nearest usual rates, 1.92 and 2 Msps, differ by 4%.
PACE_TOLERANCE_SHARE = 0.02
# A pipe that a busy program fills is less steady than this, and a clock is far steadier.
STEADY_PACE_SHARE = 0.01
# The rest may have been upset by a busy computer, or by a loss.
AGREEING_PACES_SHARE = 2 / 3
# So many windows at the stated rate make a source live, and so many at another contradict it.
LIVE_WINDOWS = 2
WRONG_PACE_WINDOWS = 4
# A lasting step of this much in lateness is no jitter: samples have gone missing.
LEAST_BREAK_S = 0.05
BREAK_WINDOWS = 3
# After this silence, the bursts of an unfinished block are reported without waiting for its end.
PAUSE_S = 0.1
# This silence is named. A source gets longer for its first sample.
STALL_S = 1.0
FIRST_SAMPLE_S = 3.0

# --- Shedding work ---

# This far behind, work that finds no phone is put off or dropped.
HURRY_S = 0.2
# A late phone is better than a lost one, so samples are skipped only this far behind.
SKIP_S = 1.0
# Even then, not while the backlog is shorter than it was this long ago.
RECOVERY_S = 0.5
# Unless it fills this share of the buffer.
FULLEST_SHARE = 0.75

# --- Following the crystal ---

# An offset that turns the phase by less than this over a sequence costs under 0.1 dB.
RETUNE_TURNS = 0.08
# One burst's offset includes its phone's own, so it must differ by this multiple of that.
CHECK_RETUNE_RATIO = 3
# A false alarm has less energy over the noise, and its offset would mislead.
TRACKED_ENERGY_DB = 16.0
# The phones of so many blocks, within this time, stand for the receiver's offset and its drift.
TRACKED_BLOCKS = 12
TRACKED_S = 3.0
# Weighing a burst takes about 30 ms, so a live block can afford this many.
LIVE_WEIGHED_BURSTS = 2
# The whole number of subcarriers is checked this often while phones are heard.
CHECK_EVERY_S = 1.0
# A plain crystal that warms up by as much as 0.5 ppm a second does this at 4 GHz.
MOST_DRIFT_HZ_PER_S = 2000.0
# A faster change may be one odd phone, so it must be seen this many times in a row.
JUMP_CONFIRMATIONS = 3
# A slip of the frame timing is named once it could add 150 m to a range.
NOTABLE_SLIP_S = 0.5e-6

# --- The status ---

STATUS_EVERY_S = 0.25
LOAD_WINDOW_S = 1.0
# The level is measured on about this many samples of each block.
METERED_SAMPLES = 8192
# Converters of 8 and 12 bits, scaled up or made floats, stop this near to full scale.
RAIL_SHARE = 0.99
