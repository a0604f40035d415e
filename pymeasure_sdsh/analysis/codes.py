"""The codes of the analysis's warnings and errors. The manual gives the cure of each."""

from enum import StrEnum


class Code(StrEnum):
    # Errors
    NO_BEAT = "no-beat"
    SEVERAL_BEATS = "several-beats"
    NO_SAMPLE_RATE = "no-sample-rate"
    NOT_FINITE = "not-finite"
    TOO_SHORT = "too-short"
    BAND_TOO_NARROW = "band-too-narrow"
    UNSTEADY_BEAT = "unsteady-beat"
    NOT_TWO_DETECTORS = "not-two-detectors"
    SAME_SAMPLES = "same-samples"
    NO_FRINGE = "no-fringe"
    BELOW_FLOOR = "below-floor"
    # Warnings about the samples
    SAMPLE_RATE_OVERRULED = "sample-rate-overruled"
    CARRIER_OFF_DRIVE = "carrier-off-drive"
    CLIPPED = "clipped"
    LOW_SNR = "low-snr"
    DROP_OUTS = "drop-outs"
    PHASE_JUMPS = "phase-jumps"
    FADING = "fading"
    NOT_STATIONARY = "not-stationary"
    RECORDS_DIFFER = "records-differ"
    LINE_ON_CARRIER = "line-on-carrier"
    DARK_RECORD_UNUSED = "dark-record-unused"
    # Warnings about the fit
    DELAY_CONTRADICTED = "delay-contradicted"
    DELAY_UNCHECKED = "delay-unchecked"
    DELAY_OVERRULED = "delay-overruled"
    DELAYS_DISAGREE = "delays-disagree"
    UNEQUAL_SIDEBANDS = "unequal-sidebands"
    TONE_BELOW_FIRST_ROW = "tone-below-first-row"
    FOLDED_HARMONIC = "folded-harmonic"
    SPUR_IN_NULL = "spur-in-null"
    FLOOR_NOT_FLAT = "floor-not-flat"
    FILTER_ROLL_OFF = "filter-roll-off"
    FRINGE_MISFIT = "fringe-misfit"
    FEATURE_ON_POLE = "feature-on-pole"
    # Warnings about the result
    GRID_EDGE = "grid-edge"
    REGRESSION_MISFIT = "regression-misfit"
    OBSERVATION_TOO_LONG = "observation-too-long"
    BAND_OUTSIDE_SPECTRUM = "band-outside-spectrum"
    MORE_WARNINGS = "more-warnings"
