"""The chosen constants on SFace's scale, onto which every other embedder is mapped.

The measured ones are beside this file, in `calibration.json` and `cohort.npz`. A score includes
each face's offset, and a similarity does not: see `pipeline.matching.scoring`.
"""

# Scores: gathering the evidence of a visit.
FIRST_FRAME_PENALTY = 0.04  # taken off a lone face's first frame
SPREAD_PENALTY = 0.08  # taken off frames that have nothing in common
CLEAR_MARGIN = 0.15  # this far above the threshold, a frame passes whatever came before it

# Scores: identification.
NEAR_MISS = 0.08  # this far below the threshold, a face is still embedded at every change
CLEAR_LEAD = 0.1  # that another person needs to take over a track's name
LOOKALIKE_SCORE = 0.6  # `limen evaluate` suspects that two people are one

# Scores: mistakes of enrolment. `benchmarks/mistakes.py` shows what other values do.
STRANGER_LINK_RATE = 0.005  # at which a stranger's photo may pass as one of a person's
DUPLICATE_MARGIN = 0.08  # this far above the threshold of identification, two ids have one face

# Scores: a site whose people resemble each other.
MAX_RESEMBLANCE = 0.15
RESEMBLANCE_GAIN = 2  # Among such people, the highest scores rise twice as far as the median.
MEDIAN_ERROR_OF_A_PAIR = 0.115  # the standard error of the median, times the root of the count
MEDIAN_ERROR_OF_A_PERSON = 0.028

# Scores: adaptive verification.
MAX_ADAPTATION = 0.1  # by which a matching sample lowers the enrolled photos' threshold
SAMPLING_MARGIN = 0.02  # above the threshold of `high`, for a face to become a sample

# Similarities, between views of a face that are moments apart.
SAME_TRACK = 0.35  # below it, a track has passed to another person
SAME_VISIT = 0.4  # from it, a track takes up the evidence of another
SAME_IN_CHALLENGE = 0.45  # below it, the face has been swapped during a liveness challenge
SAME_IN_BOOTH = 0.54  # Different people stay below it, even from one studio.
SAME_SHOT = 0.8  # a booth's shot, and the face that enrolment then finds in it
REPEATED_SAMPLE = 0.85  # above it, a face adds nothing to the samples
