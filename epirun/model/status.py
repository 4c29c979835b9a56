"""How a path ended. The numbers are part of the result file's format."""

from enum import IntEnum


class Status(IntEnum):
    COMPLETED = 0
    NOT_FINITE = 1
    NEGATIVE = 2
    STUCK = 3
    BAD_RATE = 4
    NOT_WHOLE = 5
    EVENT_LOOP = 6
    JUMPED_NEGATIVE = 7
    FLOW_FROM_EMPTY = 8
