"""The package as users get it, and the samples that come with it."""

import os
import subprocess
import sys
import zipfile

import gtfs_guru
import pytest

from sample_feeds import make_towns
from tests.towns import QUILLFORD, ROOT, TARNWICK, TUESDAY, files_of


def test_the_wheel_analyses_a_feed_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "import sys, gtfshold; gtfshold.analyze(sys.argv[1], 'out'); print(gtfshold.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    used = subprocess.check_output(
        [sys.executable, "-c", code, QUILLFORD], cwd=tmp_path, env=environment, text=True
    )
    assert used.startswith(str(tmp_path))
    assert "Market Square" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "feed", [QUILLFORD, TARNWICK, *map(TARNWICK.with_name, ("ferry", "draft"))]
)
def test_a_sample_feed_is_valid_and_is_what_its_script_makes(feed, tmp_path):
    getattr(make_towns, feed.name)().write(tmp_path)
    assert files_of(tmp_path) == files_of(feed)
    assert not [
        n for n in gtfs_guru.validate(str(feed), date=TUESDAY).notices if n.severity == "ERROR"
    ]
