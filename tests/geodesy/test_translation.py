import random

import pytest

from fixd.geodesy.datum import Datum

DATUMS = {
    "three parameters": Datum("EPSG:4301", [(35.13, 139.76)], "EPSG:15484"),
    "seven": Datum("EPSG:4277", [(50.3, -4.1)], "EPSG:1314"),
    "the chain file's": Datum("EPSG:4230", [(43.0, 10.0)], (-87.0, -98.0, -121.0)),
    "grads from Paris": Datum("EPSG:4807", [(48.0, 0.0)]),
}


@pytest.mark.parametrize("name", DATUMS)
def test_one_point_is_shifted_to_the_very_bits_that_proj_gives(name):
    datum, rng = DATUMS[name], random.Random(name)
    places = [(rng.uniform(-90, 90), rng.uniform(-180, 180)) for _ in range(3000)]
    for lat, lon in [*places, (90.0, 0.0), (-89.0, 180.0), (0.0, -180.0), (35.0, 190.0), (0.0, 0.0), (91.0, 0.0)]:
        expected = datum.shift.transformer.transform(lon / datum.unit_deg, lat / datum.unit_deg)
        assert datum.to_wgs84(lat, lon) == expected[::-1]


def test_the_shortcut_is_refused_when_it_would_differ():
    """This one has a translation's steps, and a change of meridian as well."""
    datum = Datum("EPSG:4813", [(-6.2, 0.0)])  # Batavia, from Jakarta
    assert "helmert" in datum.shift.transformer.definition
    assert datum.shortcut is None
