"""Prometheus's text format. Label values are names that the site file has already limited to safe characters."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from fixd.links.health import Report
from fixd.navigation.alarms import ALARMS
from fixd.records import Fix, Status


def _family(name: str, meaning: str, samples: Iterable[tuple[str, float | None]]) -> Iterator[str]:
    yield f"# HELP fixd_{name} {meaning}\n"
    yield f"# TYPE fixd_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
    yield from (f"fixd_{name}{labels} {value:.12g}\n" for labels, value in samples if value is not None)


def metrics(fix: Fix, age_s: float, counts: Counter[str], links: Sequence[Report]) -> str:
    statuses = [(f'{{status="{status}"}}', status) for status in get_args(Status)]
    labelled = [(f'{{link="{link.name}",role="{link.role}"}}', link) for link in links]
    families = (
        _family("fixes_total", "Fixes made, by status.", ((labels, counts[status]) for labels, status in statuses)),
        _family("status", "1 for the latest fix's status.", ((labels, fix.status == s) for labels, s in statuses)),
        _family("fix_age_seconds", "Time since the latest fix.", [("", age_s)]),
        _family("error95_metres", "The latest fix's error.", [("", fix.error95_m)]),
        _family("alarm", "1 while it is active.", ((f'{{name="{name}"}}', name in fix.alarms) for name in ALARMS)),
        _family("link_up", "1 while the link works.", ((labels, link.up) for labels, link in labelled)),
        _family("lines_total", "Lines received, or fixes sent.", ((labels, link.lines) for labels, link in labelled)),
        _family("bad_lines_total", "Lines skipped.", ((labels, link.bad_lines) for labels, link in labelled)),
        _family("dropped_total", "Dropped rather than late.", ((labels, link.dropped) for labels, link in labelled)),
        _family("clients", "Connected clients.", ((labels, link.clients) for labels, link in labelled)),
    )
    return "".join(line for family in families for line in family)
