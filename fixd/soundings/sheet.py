"""The sounding sheet: depths in colour and in figures, with the track, the marks and the doubtful stretches."""

from collections.abc import Iterable
from math import cos, isnan, nan, radians
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from fixd.charts.paper import HALO, Paper
from fixd.errors import FixdError
from fixd.geodesy.bulk import Floats
from fixd.records import Area
from fixd.solver.frame import Frame
from fixd.soundings.account import Account, Row, clock
from fixd.soundings.placing import RANKED
from fixd.soundings.writers import charted_m

MOST_POINTS = 40_000  # beyond it neighbours are merged, the shoaler standing for both, so that memory stays flat
FIGURES_MM = 7.0  # between two depths in figures
DOUBTFUL, RECOVERED = "#c2001b", "#7a3db8"
LAT, LON, DEPTH, RANK, BROKEN = range(5)  # the last: soundings with no position came just before


def _thinned(rows: Iterable[Row], account: Account) -> tuple[Floats, float, float]:
    """The points to draw, and the times of the first and the last."""
    points: list[list[float]] = []
    every, taken, broken, first, last = 1, 0, False, nan, nan

    def merged(one: list[float], two: list[float]) -> list[float]:
        shoaler = two if isnan(one[DEPTH]) or two[DEPTH] < one[DEPTH] else one
        return [*shoaler[:RANK], max(one[RANK], two[RANK]), max(one[BROKEN], two[BROKEN])]

    for row in rows:
        place, depth = row.sounding.place, charted_m(row, account)
        if place.lat is None or place.lon is None:
            broken = True
            continue
        point = [place.lat, place.lon, nan if depth is None else depth, RANKED.index(place.status), float(broken)]
        first, last, broken = row.sounding.utc if isnan(first) else first, row.sounding.utc, False
        if taken % every:
            points[-1] = merged(points[-1], point)
        else:
            if len(points) == MOST_POINTS:
                points, every, taken = list(map(merged, points[::2], points[1::2])), 2 * every, 0
            points.append(point)
        taken += 1
    if not points:
        raise FixdError("no sounding has a position, so there is nothing to draw. Write a .csv file to see why.")
    return np.array(points).T, first, last


def _area(lat: Floats, lon: Floats) -> Area:
    margin = max(0.08 * float(np.ptp(lat)), 0.08 * float(np.ptp(lon)) * cos(radians(lat[0])), 0.0005)
    across = margin / cos(radians(lat[0]))
    return Area(lat.min() - margin, lon.min() - across, lat.max() + margin, lon.max() + across)


def _figures(paper: Paper, mm: Floats, depth: Floats) -> None:
    """Shoalest first, as on a chart."""
    written = np.empty((0, 2))
    for index in np.argsort(depth)[: np.isfinite(depth).sum()]:
        if not len(written) or np.abs(written - mm[index]).max(axis=1).min() > FIGURES_MM:
            written = np.vstack([written, mm[index]])
            paper.text(mm[index, 0] + 1.8, mm[index, 1], f"{depth[index]:.1f}", 5.5, va="center", path_effects=HALO)


def draw_sheet(frame: Frame, account: Account, rows: Iterable[Row], title: str, size: str) -> Paper:
    points, first, last = _thinned(rows, account)
    lon = np.unwrap(points[LON], period=360)
    lon += 360 if lon.min() < -180 else 0
    paper = Paper(frame, _area(points[LAT], lon), "mercator", None, size)
    mm, depth, rank = paper.mm(points[LAT], lon), points[DEPTH], points[RANK]
    planned = [paper.mm(*np.array(line.plan.points).T) for line in account.coverage.lines.values()]
    paper.draw(planned, colors="#999999", linewidths=0.5, linestyles="dashed", zorder=3)
    steps, broken = np.stack([mm[:-1], mm[1:]], axis=1), points[BROKEN][1:] > 0
    key: list[tuple[dict[str, Any], str]] = []
    if (known := np.isfinite(depth)).any():
        levels = MaxNLocator(7).tick_values(depth[known].min(), depth[known].max() + 0.01)
        colours = colormaps["YlGnBu"](np.linspace(0.12, 0.92, len(levels) - 1))
        band = np.clip(np.digitize(depth[known], levels) - 1, 0, len(colours) - 1)
        paper.axes.scatter(mm[known, 0], mm[known, 1], s=42, c=colours[band], linewidths=0, zorder=4, rasterized=True)
        key += [
            ({"color": c}, f"{low:g} to {high:g} m") for c, low, high in zip(colours, levels, levels[1:], strict=False)
        ]
        _figures(paper, mm, depth)
    paper.draw(list(steps[~broken & (rank[1:] == 0)]), colors="black", linewidths=0.3, zorder=5)
    paper.draw(list(steps[~broken & (rank[1:] == 1)]), colors=RECOVERED, linewidths=1.1, zorder=5)
    paper.draw(list(steps[~broken & (rank[1:] == 2)]), colors=DOUBTFUL, linewidths=2.2, zorder=5)
    paper.draw(list(steps[broken]), colors=DOUBTFUL, linewidths=1.0, linestyles="dotted", zorder=5)
    for placed in account.marks:
        if placed.place.lat is not None:
            x, y = paper.mm(placed.place.lat, placed.place.lon)[0]
            paper.axes.plot(x, y, "o", mfc="none", mec="black", markersize=9, zorder=9)
            words = f"{placed.mark.number} {placed.mark.text[:30]}".strip()
            paper.text(x - 2.4, y, words, 7.5, weight="bold", ha="right", va="center", path_effects=HALO)
    key += [
        ({"color": "black", "thin": True}, "track"),
        ({"color": RECOVERED, "thin": True}, "recovered by a check"),
        ({"color": DOUBTFUL}, "suspect: no depths"),
        ({"facecolor": "none", "edgecolor": DOUBTFUL, "hatch": "...."}, "no position"),
        ({"color": "#999999", "thin": True}, "planned line"),
    ]
    datum = "reduced by the tide table" if account.with_tide else "below the waterline, NOT reduced for the tide"
    notes = [
        f"Depths in metres, {datum}. {clock(first)} to {clock(last)} UTC. Rings are event marks.",
        next(account.text()),
    ]
    paper.title_block(title, notes, key)
    return paper
