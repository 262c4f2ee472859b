import pytest

from gtfshold.inputs.addresses import public_address


@pytest.mark.parametrize(
    ("url", "public"),
    [
        ("http://bus.example:8765/f.zip?api_key=MADEUP123#x", "http://bus.example:8765/f.zip"),
        ("https://me:MADEUP@bus.example/f.zip", "https://bus.example/f.zip"),
        ("https://me:MADE/U@P@bus.example/f.zip", "https://bus.example/f.zip"),
        ("https://me:MADE#UP@bus.example/f.zip", "https://***"),
        ("https://bus.example/MADEUP123/f.zip", "https://bus.example/***/f.zip"),
        ("https://bus.example/key/madeup/f.zip", "https://bus.example/***/***/f.zip"),
        ("https://bus.example/rt/0a1b2c3d-1111-2222-abcd.pb", "https://bus.example/rt/***.pb"),
        ("https://bus.example/xKqPzRtLmNvB/", "https://bus.example/***/"),
        ("https://bus.example/1234-5678-9012/f.zip", "https://bus.example/***/f.zip"),
        ("https://bus.example/f.zip;jsessionid=MADEUP", "https://bus.example/f.zip"),
        ("https://bus.example/f.zip&key=MADEUP", "https://bus.example/f.zip"),
        ("https://bus.example/f.zip%3Fk%3DMADEUP", "https://bus.example/***"),
        ("https:\\bus.example\\f.zip?k=MADEUP", "https://bus.example/f.zip"),
        ("bus.example/f.zip?k=MADEUP", "bus.example/f.zip"),
        ("http://[::1/f.zip?k=MADEUP", "http://***"),
    ],
)
def test_anything_that_could_be_a_key_is_left_out(url, public):
    assert public_address(url) == public
    assert public_address(public) == public


@pytest.mark.parametrize(
    "path",
    ["api/v2/GTFS/google_transit.zip", "gtfs-rt/TripUpdates.pb", "2026-03-01/Zürich%20Bus.zip"],
)
def test_plain_words_are_kept(path):
    assert public_address(f"https://bus.example/{path}") == f"https://bus.example/{path}"
