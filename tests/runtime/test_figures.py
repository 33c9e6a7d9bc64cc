import itertools

import pytest

from fhindex._runtime.figures import label_points

pytest.importorskip("matplotlib")


@pytest.mark.slow
def test_the_labels_of_points_that_coincide_do_not_overlap():
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    axes = Figure(figsize=(4.6, 4.2), layout="constrained").subplots()
    axes.set(xlim=(0, 1), ylim=(0, 1))
    label_points(axes, {f"design {number},\nprotected control": (0.3, 0.3) for number in range(5)})
    axes.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in axes.texts]
    assert len(boxes) == 5
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
