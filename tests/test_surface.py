"""Programs keep working: nothing that a release offered may go."""

from tests.support import ROOT
from tests.surface import surface


def test_nothing_released_is_gone():
    released = (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 1000
    assert not set(released) - set(surface())
