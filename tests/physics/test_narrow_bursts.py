"""How narrow an unsaturated burst can be, against values from an independent calculation."""

import pytest

from scripts.theory_widths import widths

# α1 = α2, k, τmax/Λ, the peak, and the widths: at an instant, and summed for αs = 0 and 2.
TABLE = [
    (3, 0, 0.506, 0.789, 0.202, 0.35, 0.31),
    (8, 0, 0.580, 0.711, 0.163, 0.31, 0.27),
    (15, 0, 0.604, 0.711, 0.156, 0.31, 0.26),
    (3, 10, 1.746, 0.878, 0.159, 0.31, 0.27),
    (8, 3, 1.519, 0.771, 0.139, 0.29, 0.25),
    (8, 10, 2.298, 0.827, 0.121, 0.27, 0.23),
    (15, 10, 2.561, 0.834, 0.107, 0.26, 0.22),
    (15, 30, 3.195, 0.881, 0.095, 0.25, 0.21),
    (30, 30, 3.526, 0.899, 0.083, 0.24, 0.20),
]


@pytest.mark.slow
def test_widths_of_sharp_and_beamed_waves():
    for slope, k, per_gain, peak, instant, *summed in TABLE:
        found = widths(float(slope), float(k))
        assert found.per_gain == pytest.approx(per_gain, abs=1e-3)
        assert (found.peak, found.instant) == pytest.approx((peak, instant), abs=3e-3)
        assert found.summed == pytest.approx(summed, abs=0.015)
