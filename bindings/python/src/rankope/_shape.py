"""The shape of a table's lists, as an accumulator keeps it. Pickles name this module."""

from enum import Flag


class Shape(Flag):
    """What some impression has. The values are the session's."""

    GAPS = 1
    OVERFULL = 2
    LISTS = 4
    CHOICE = 8
    UNSHOWN = 16
    FEWER_ITEMS = 32
