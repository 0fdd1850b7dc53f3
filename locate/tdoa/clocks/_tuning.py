"""The constants of the clock tracker, each with its reason. docs/clocks.md gives the method."""

# --- Matching the pattern of bursts ---

# A detection timed better than this share of a chip has 14.5 dB of energy. False alarms have less.
FIRM_SIGMA_CHIPS = 0.075
HINT_REACH_S = 10.5  # how far from a hint an offset is accepted on little evidence
STAMP_ERROR_S = 0.15  # network time, and the wait for a radio's first buffer
STAMP_BONUS = 0.5  # of the score: it decides between the periods of a phone that keeps a rhythm
WILD_STAMP_S = 86_400.0  # a computer without a battery clock can be years off
WINDOW_DETECTIONS, WINDOW_S = 32, 40.0  # of the station that is matched: a few slow references
POOL_RUNS, POOL_PAST, POOL_FUTURE = 4, 600, 1200  # what it is matched against
MATCHED_SHARE, ENOUGH_MATCHES = 0.25, 8  # a station may hear mostly phones that no other does
# Without a hint, this many detections must match, and score this many times the runner-up.
UNHINTED_MATCHES, UNHINTED_RATIO = 5, 2.0
ARRIVAL_SIGMAS, ARRIVAL_FLOOR_S = 4.0, 3e-6  # a search's arrivals have long tails
MOST_IMAGE = 10  # subcarriers between two guesses of `--cfo auto`: 7 ppm at 1.75 GHz
CARRIER_RATE_ERROR = 0.2e-6  # of a rate that one burst's carrier offsets give
MOST_RATE, MOST_RATES_TRIED = 40e-6, 81  # for logs that do not give the carrier
FIRST_RETRY_S, LAST_RETRY_S = 0.25, 8.0  # between fruitless searches; the wait doubles

# --- Following the offset well enough to tell bursts apart ---

ROUGH_RATE_SIGMA, UNKNOWN_RATE_SIGMA = 1e-6, 10e-6  # with the carrier, and without
ROUGH_WANDER_PER_S = (20e-9) ** 2  # a plain crystal in a draught
MOST_SLACK_SYMBOLS = 0.2  # lags repeat with each symbol, so a wider gate would take anything
NEWCOMER_S = 4.0  # live, bursts wait this long for a station that has just begun or restarted
MOST_PENDING = 100_000  # detections that wait for a slower station
MOST_LATENESS_S = 10.0  # a station that is always this late is waited for; a later one is not
LATENESS_KEPT = 0.995  # at each of its detections that comes in time

# --- The filter ---

# A TCXO: white noise of 1 ppb at 1 s, and a random walk of 1.4 ppb in 1 s. Together they cover the
# Allan deviation of docs/scenes.md, which is 1.2 ppb at 1 s and 2.4 ppb at 10 s.
WHITE_RATE_S, RATE_WALK_PER_S = (1e-9) ** 2, (1.4e-9) ** 2
TUNER_ERROR_HZ = 100.0  # a synthesiser's steps make the carrier offset differ from the rate
UNSETTLED_SUBCARRIERS = 2.0  # the same, where `--cfo auto` has only guessed
DOPPLER_M_S = 1.5  # a phone that someone carries
UNTIED_SIGMA_M = 5000.0  # beyond the baselines: an offset that only the pattern has given
BOARD_PATH_SIGMA_M = 50.0  # the reference's detour to a board, which must not move its clock
SURVEY_SIGMA_M = 1.0  # of the reference's place
STEP_S = 0.1  # other phones' bursts update the filter no more often than this
OUTLIER_SIGMAS = 4.2
# Surprise is a running mean of squared errors in sigmas. Past the first limit a clock's wander is
# doubled, and under the second it sinks back towards a TCXO's.
SURPRISE_GAIN, MOST_SURPRISE, SURPRISED, CALM = 0.2, 16.0, 3.2, 1.2
WANDER_KEPT, MOST_WANDER = 0.98, 1e5
JUMP_WANDER = 10.0  # the factor for a clock that jumps twice in a few references
JUMP_MEMORY = 6  # references
LOOSE_WANDER = 100.0  # tried when no phone keeps time with a TCXO

# --- Telling the reference from other phones ---

LOUD_DB = 3.0  # a burst this close to the reference's level may tie clocks that are vague
WEAK_DB = 6.0  # a weaker one is another phone, even at the same place
RIVAL_DB = 2.0  # another phone this close in level makes the choice doubtful
MOST_RIVALS = 3
FITTING_CHI2 = 10.0  # choices that all fit this well are decided by their levels
LEVEL_GAIN = 0.1
SHARP_SIGMA_M = 40.0  # clocks that are known this well can tell the reference by its place
TRIAL_SEEDS, TRIAL_BURSTS, TRIAL_PAST = 8, 20, 8
CONFIRMING_BURSTS = 3  # two bursts fit almost any offset and rate
SLOW_REFERENCE_S = 3.0  # if bursts are rarer, two that agree will do for a live start
OVERDUE_INTERVALS, LEAST_OVERDUE_S = 3.0, 3.0

# --- What is handed on ---

AHEAD_S, MOST_AHEAD = 60.0, 5000  # how far a whole log is read ahead, and smoothed back
HISTORY_BYTES = 30e6  # for the smoother
MOST_SIGMA_M = 200.0  # a vaguer arrival could be matched with another burst's
# Kept for detections that come late: an hour, with a reference every 300 ms.
ARCHIVE_STEP_S, ARCHIVE_READINGS, ARCHIVE_BURSTS = 1.0, 5000, 12_000
LATE_RATE_SIGMA_M_S = 3.0  # of a station's rate when it was last in touch
