"""Recordings through the pipeline."""

import logging
from collections.abc import Iterator
from itertools import groupby

from fixd.errors import FixdError
from fixd.navigation.navigator import Saved
from fixd.pipeline.pipeline import Pipeline
from fixd.pipeline.site import Site
from fixd.records import Fix
from fixd.storage.format import Event, stamp
from fixd.storage.playback import Entry, Playback

log = logging.getLogger("fixd")

BACKWARDS_US = 1_000_000  # in another logger's file, time that runs back by more than this is a clock step


def replay(site: Site, playback: Playback) -> Iterator[Fix]:
    for entries in playback.runs():
        fixes: list[Fix] = []
        pipeline, last_us, stepped_us = None, 0, 0
        for (t_us, skew_us, source), together in groupby(entries, key=lambda entry: entry[:3]):
            items = [entry.what for entry in together]
            if pipeline is None:
                pipeline = _start(site, Entry(t_us, skew_us, source, items[0]), fixes)
            elif t_us + stepped_us < last_us - BACKWARDS_US:
                stepped_us = last_us + BACKWARDS_US - t_us
                pipeline.clock_stepped((t_us + stepped_us) / 1e6, -stepped_us / 1e6)
            last_us = t_us + stepped_us
            if source:
                pipeline.receive(source, last_us / 1e6, [item for item in items if isinstance(item, bytes)])
            for event in items:
                if isinstance(event, Event):
                    _apply(pipeline, last_us, event)
            pipeline.navigator.slips.clear()
            yield from fixes
            fixes.clear()
        if pipeline:
            pipeline.finish()
            yield from fixes


def _start(site: Site, first: Entry, fixes: list[Fix]) -> Pipeline:
    pipeline = Pipeline(site, first.t_us / 1e6, first.skew_us / 1e6, fixes.append)
    pipeline.restore((first.what.state if isinstance(first.what, Event) else None) or Saved(), replaying=True)
    return pipeline


def _apply(pipeline: Pipeline, t_us: int, event: Event) -> None:
    t = t_us / 1e6
    pipeline.advance(t)
    if event.event == "clock":
        pipeline.clock_stepped(t, event.skew_us / 1e6)
    elif event.event == "corrections":
        pipeline.corrections(t, event.payload)
    elif event.event == "resume" and event.state:
        pipeline.restore(event.state, replaying=True)
    elif event.command:
        try:
            pipeline.obey(t, event.command)
        except FixdError as error:
            log.warning("%s: a recorded command fails now: %s", stamp(t_us), error)
