"""The released commit, as a baseline. It runs on this tree's libraries, so only fixd's own code differs."""

import os
import subprocess
from pathlib import Path

COMMIT = "d52b779"
ROOT = Path(__file__).parents[1]
ABSENT = f"not compared: git or commit {COMMIT} is absent"


def unpack(folder):
    """Arguments for subprocess under which Python imports the release as fixd, or None if it can't be had."""
    tree = folder / "release-tree"
    tree.mkdir()
    try:
        archive = subprocess.check_output(
            ["git", "archive", COMMIT, "fixd", "drivers"], cwd=ROOT, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    (tree / "drivers").rename(tree / "fixd" / "drivers")  # where installing puts them
    return {"cwd": tree, "env": {**os.environ, "PYTHONPATH": str(tree)}}
