import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from tests.consumers.opencpn import HULL, inked
from tests.support import truth
from tests.support.rig import alone, find_program


@pytest.mark.daemon
@pytest.mark.skipif(not find_program("opencpn"), reason="OpenCPN is not installed")
def test_from_probe_to_a_boat_that_goes_grey_over_a_coloured_lattice(tmp_path):
    command = *alone(), sys.executable, "-m", "tests.consumers.opencpn", tmp_path
    last = subprocess.run(command, cwd=Path(__file__).parents[2], check=True, stdout=subprocess.PIPE).stdout.split()
    valid, lost = (Image.open(tmp_path / name) for name in ("valid.png", "lost.png"))
    assert inked(valid, 0)[HULL].mean() > 0.25 > inked(lost, 0)[HULL].mean()
    assert inked(lost, 0)[60:400, 100:650].sum() > 1000 < inked(lost, 2)[60:400, 100:650].sum()
    shown = re.search(r"OwnShipLatLon=\W*([\d.]+),\s*([\d.]+)", (tmp_path / ".opencpn" / "opencpn.conf").read_text())
    assert truth.metres(tuple(map(float, shown.groups())), tuple(map(float, last))) < 30
