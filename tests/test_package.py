"""The package as users get it, and the samples that come with it."""

import os
import subprocess
import sys
import zipfile

import gtfs_guru
import pytest

from sample_feeds import make_towns
from tests.towns import QUILLFORD, ROOT, TARNWICK, TUESDAY, files_of

# Starts the launcher as Windows does, with no streams, and stands in for the planner's browser.
DOUBLE_CLICK = """
import importlib.metadata, pathlib, sys, time, webbrowser, requests

def browse(address):
    try:
        requests.post(address + "open-sample")
        while (job := requests.get(address + "job").json())["busy"]:
            time.sleep(0.1)
        card = requests.get(requests.compat.urljoin(address, job["go"])).text
        pathlib.Path("seen").write_text(sys.modules["gtfshold"].__file__ + card, "utf-8")
    finally:
        requests.post(address + "quit")

webbrowser.open, sys.stdout, sys.stderr = browse, None, None
(package,) = importlib.metadata.distributions(path=["site"])
package.entry_points.select(group="gui_scripts")["gtfshold-app"].load()()
"""


def test_the_wheels_launcher_analyses_the_sample_town_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    homes = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path))
    environment = os.environ | homes | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", DOUBLE_CLICK], cwd=tmp_path, env=environment, check=True)
    seen = (tmp_path / "seen").read_text("utf-8")
    assert seen.startswith(str(tmp_path))
    assert "Market Square: when to wait" in seen
    assert "Market Square" in (tmp_path / "gtfshold/sample-town/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "feed", [QUILLFORD, TARNWICK, *map(TARNWICK.with_name, ("ferry", "draft"))]
)
def test_a_sample_feed_is_valid_and_is_what_its_script_makes(feed, tmp_path):
    getattr(make_towns, feed.name)().write(tmp_path)
    assert files_of(tmp_path) == files_of(feed)
    assert not [
        n for n in gtfs_guru.validate(str(feed), date=TUESDAY).notices if n.severity == "ERROR"
    ]
