"""A ping as a depth below the waterline."""

from fixd.formats.site_file import Sounder
from fixd.navigation.sensors.instruments import Ping


def draft_m(ping: Ping, sounder: Sounder) -> float | None:
    """The site's figure, or else DPT's. A negative offset is down to the keel, and says nothing of the waterline."""
    if sounder.draft_m is not None:
        return sounder.draft_m
    return ping.offset_m if ping.offset_m is not None and ping.offset_m > 0 else None


def depth_m(ping: Ping, sounder: Sounder) -> float:
    """With no draft known it is too shallow by that much, which is the safe side."""
    return round(ping.below_transducer_m + (draft_m(ping, sounder) or 0.0), 3)
