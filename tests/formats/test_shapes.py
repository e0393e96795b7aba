"""The layouts follow the GPX schemas and each program's extensions. They are not those programs' own output."""

import pytest

from fixd import FixdError
from fixd.formats.shapes import read_plan


def points(tag, inside=""):
    return "".join(f'<{tag} lat="{lat}" lon="{lon}">{inside}</{tag}>' for lat, lon in ((35.1, 139.7), (35.2, -139.8)))


def gpx(body, version="1/1", encoding="UTF-8"):
    spaces = f'xmlns="http://www.topografix.com/GPX/{version}" xmlns:x="urn:x"'
    return f'<?xml version="1.0" encoding="{encoding}"?>\r\n<gpx {spaces}>{body}</gpx>'.encode(encoding)


@pytest.mark.parametrize(
    "data",
    [
        gpx(f"<rte><name>Île</name><extensions><x:guid/></extensions>{points('rtept', '<sym>diamond</sym>')}</rte>"),
        gpx(
            points("wpt")
            + "<rte><name>Île</name>"
            + points("rtept", '<extensions><x:rpt lat="1" lon="2"/></extensions>')
            + "</rte>"
        ),
        gpx(f"<metadata><name>no</name></metadata><trk><name>Île</name><trkseg>{points('trkpt')}</trkseg></trk>"),
        gpx(f"<name>no</name><trk><name>Île</name><trkseg>{points('trkpt')}</trkseg></trk>", "1/0", "ISO-8859-1"),
        gpx(f"<rte><name><![CDATA[Île]]></name>{points('rtept')}</rte>", "1/0", "UTF-16"),
    ],
    ids=["opencpn", "garmin", "qgis", "1.0 track", "1.0 route"],
)
def test_gpx_loads(tmp_path, data):
    (tmp_path / "plan.gpx").write_bytes(data)
    (line,) = read_plan(tmp_path / "plan.gpx")
    assert (line.name, line.points) == ("Île", [(35.1, 139.7), (35.2, -139.8)])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (gpx(f"<rte>{points('rtept')}</rte>")[:-9], "broken GPX"),
        (gpx(points("wpt")), "no route"),
        (gpx('<rte><rtept lat="1" lon="1"/><rtept lat="1" lon="1"/></rte>'), "two different points"),
        (gpx('<rte><rtept lat="1" lon="1"/><rtept lat="nan" lon="1"/></rte>'), "point 2"),
        (b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "broken GPX"),
        (b"<kml/>", "not GPX"),
        (b'{"type": "LineString", "coordinates": [[380000, 3890000], [1, 2]]}', "WGS 84"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(tmp_path, data, words):
    (tmp_path / "plan.gpx").write_bytes(data)
    with pytest.raises(FixdError, match=f"plan.gpx: .*{words}"):
        read_plan(tmp_path / "plan.gpx")
