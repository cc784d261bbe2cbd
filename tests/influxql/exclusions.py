"""What the generator leaves out, because InfluxDB's answer is wrong or is not always the same.

The files in statements/ have examples, with the right answers where those are clear.
"""

from collections.abc import Iterable
from enum import Enum, auto


class Fault(Enum):
    # Rows of different series with the same time come in no stable order. That decides what LIMIT
    # keeps, what a transformation or an integral sees next, and which row a selector takes.
    TIED_TIMES = auto()
    # Of equal values, percentile() takes any one's time and companions.
    TIED_PERCENTILE = auto()
    # A bucket or a series with too few points for the percentile ends the whole result.
    LOW_PERCENTILE = auto()
    # Of equally frequent values, mode() does not always take the least.
    TIED_MODE = auto()
    # LIMIT and OFFSET count the rows of each call, so calls with different rows give too many.
    # For top() and bottom() they also count the points that go in.
    LIMIT_OF_EACH_CALL = auto()
    # SLIMIT and SOFFSET count in each shard, also count series with no rows, and come before DESC.
    # They count series that lack a tag in another order than the one in which those are shown.
    SLIMIT_OF_THE_INDEX = auto()
    # integral() is wrong with DESC, and for integers in buckets. It gives its series out of order,
    # and the time 0 whatever the range, so its rows do not line up with those of another call.
    # It drops a lone integer at the start of the range, which is where a subquery puts its rows.
    INTEGRAL = auto()
    # Buckets of several hours, or with an offset, overlap or slip where the clocks change.
    BUCKETS_AT_CLOCK_CHANGE = auto()
    # With no lower bound on time, an offset, a zone or a transformation overflows the least time,
    # and each call starts to fill at its own first point.
    NO_LOWER_BOUND = auto()
    # Where one call has no row and another has, the first gets fill()'s number even if it is text,
    # a transformation or a companion. count() gets null there in place of 0.
    FILL_OF_ABSENT_CALLS = auto()
    # An infinity fails the whole reply. A NaN shows as null, but later steps take it for a value.
    NOT_FINITE = auto()
    # A subquery's LIMIT and OFFSET count within the outer query's series, and not its own.
    # Under an aggregate, they count raw points in an order that is not that of time.
    LIMIT_IN_SUBQUERY = auto()
    # A subquery with more tags than the outer query interleaves its series, which breaks its fill()
    # and the order of its selectors' rows. In 1.8, each of several calls also gets rows of its own.
    FINER_SUBQUERY = auto()
    # If a subquery's first bucket begins before the range of an aggregate around it, that aggregate
    # gives nothing at all, or fills the wrong buckets.
    BUCKET_BEFORE_THE_RANGE = auto()
    # In a subquery, a quotient of integers, and sqrt() and the like of one, are cut to an integer.
    MATH_OF_INTEGER_IN_SUBQUERY = auto()
    # A transformation of buckets reads the bucket before the range, but not in a subquery whose
    # range comes from a statement around it.
    LOOK_BACK_IN_SUBQUERY = auto()
    # SHOW MEASUREMENTS tests each comparison against all of a measurement's series at once, so `!=`
    # means that none has the value. It also passes over measurements that lack the tag.
    CONDITION_ON_MEASUREMENTS = auto()
    # In a condition on a subquery, a missing boolean counts as false.
    NULL_BOOLEAN = auto()

    # The rest are faults of 1.6 that 1.8 does not have.

    # abs() returns a negative integer unchanged.
    ABS_OF_INTEGER = auto()
    # top() and bottom() give the rows of each bucket in ascending order, even with DESC.
    TOP_DESCENDING = auto()


ONLY_IN_1_6 = frozenset(fault for fault in Fault if fault.value >= Fault.ABS_OF_INTEGER.value)


def avoided(lifted: Iterable[str] = ()) -> frozenset[Fault]:
    """All faults but those named. The name `1.6` stands for those that only 1.6 has."""
    groups = (ONLY_IN_1_6 if name == "1.6" else {Fault[name]} for name in lifted if name)
    return frozenset(Fault).difference(*groups)
