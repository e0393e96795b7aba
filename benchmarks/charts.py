import numpy as np

import fixd
from benchmarks.timing import best_s, whole_process
from fixd.charts.coverage import coverage
from fixd.records import Area
from fixd.solver.frame import Frame


def lattice(folder):
    arguments = "--chain", "tokyo-bay", "--area", "34.95,139.6,35.3,139.95", "--every", 1, "-o", folder / "bay.geojson"
    seconds = min(whole_process("lattice", *arguments)[0] for _ in range(3))
    yield "Tokyo Bay at every lane, whole process", f"{seconds:.2f} s", "2 s", seconds < 2


def coverage_map(folder):
    frame = Frame(fixd.load_chain("tokyo-bay"))
    chain = frame.chain

    def whole_map():
        return coverage(frame, list(chain.patterns.values()), Area(34.8, 139.4, 35.45, 140.1), 1_000_000)

    result = whole_map()
    lat, lon = np.meshgrid(result.lat, result.lon)

    def geodesics_alone():
        return [chain.geod.inv(lon, lat, 0 * lon + s.lon, 0 * lat + s.lat) for s in chain.stations.values()]

    own, baseline = best_s(whole_map, 3), best_s(geodesics_alone, 2)
    figure = f"{own:.2f} s; pyproj's geodesics alone {baseline:.2f} s; {baseline / own:.1f}× faster"
    yield "Coverage, a million cells", figure, "5×", baseline / own >= 5
