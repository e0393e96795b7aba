"""The manual's examples run, its links lead somewhere, and it leaves no key out."""

import os
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import fixd as api
from fixd.formats import site_file
from fixd.navigation.alarms import ALARMS
from fixd.records import Guidance
from tests.support.command import fixd

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


@pytest.mark.parametrize("name", PAGES)
@pytest.mark.slow
def test_examples_and_links(name, tmp_path):
    text = PAGES[name].read_text()
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "sh":
            subprocess.run(["bash", "-ec", block], cwd=tmp_path, env=environment, check=True)
        elif language == "python":
            exec(block, {})
        elif language == "toml":
            (tmp_path / "example.toml").write_text(block)
            fixd("check", tmp_path / "example.toml")
    for target, anchor in re.findall(r"\]\(([\w/.-]+)#?([\w-]*)\)", text):
        path = PAGES[name].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_key_alarm_and_public_name_is_described():
    tables = [kind for kind in vars(site_file).values() if isinstance(kind, type) and issubclass(kind, msgspec.Struct)]
    wanted = {
        "site-file.md": [key for table in tables for key in table.__struct_fields__],
        "messages.md": [*api.Fix.__struct_fields__, *ALARMS],
        "steering.md": Guidance.__struct_fields__,
        "python.md": api.__all__,
    }
    for page, names in wanted.items():
        assert [name for name in names if not re.search(rf"`\[*{name}\b", PAGES[page].read_text())] == []
