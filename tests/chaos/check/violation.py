"""The ways in which a history can be wrong."""

import enum
from typing import NamedTuple


class Property(enum.StrEnum):
    NOTHING_LOST = "nothing acknowledged is lost"
    NOTHING_REFUSED_APPEARS = "nothing refused appears"
    NOTHING_MADE_UP = "nothing is made up"
    NOTHING_DELETED_RETURNS = "nothing deleted returns"
    LINEARIZABLE = "each point is linearizable"
    FEED_HAS_NO_GAP = "the feed has no gap"
    FEED_HAS_NO_REPEAT = "the feed has no repeat"
    FEED_IS_IN_ORDER = "the feed is in order"
    REPLICAS_IDENTICAL = "replicas end identical"


class Violation(NamedTuple):
    broken: Property
    evidence: str
