"""Why an estimate should not be taken at face value. The bits are part of the wire format."""

from enum import IntFlag


class Flags(IntFlag):
    """An estimate is good when no bit is set."""

    FILLED = 1  # it rests on a missed or unusable sample, replaced by the model's prediction
    CLIPPED = 2  # it rests on a sample at the end of the ADC's range
    SETTLING = 4  # the estimator started on a moving structure, and has not yet caught up
    STUCK = 8  # a sensor has stopped changing, or seems unplugged
    MISMATCH = 16  # the sensors disagree with the model's prediction
    CLOCK_STEP = 32  # the wall clock jumped, and `t` with it
    LOST = 64  # in recordings only: the estimate never reached the recorder, and its row is NaN
    OUT_OF_RANGE = 128  # the tracked stiffness has left the range that the model was built for
