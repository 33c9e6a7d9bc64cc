import numpy as np
import pytest

import fhindex as fh

BERNOULLI = fh.BernoulliArm()
TABLE = fh.solve_relevant(BERNOULLI, 3)

MISUSES = [
    lambda x: fh.index(BERNOULLI, 3, x),
    lambda x: fh.index(BERNOULLI, x),
    lambda x: fh.index(x, 3),
    lambda x: fh.solve_relevant(BERNOULLI, x),
    lambda x: fh.BernoulliArm(x),
    lambda x: fh.GaussianArm(x),
    lambda x: fh.MarkovArm([[1]], x),
    lambda x: fh.MarkovArm(x, [1]),
    lambda x: TABLE(1, x),
    lambda x: TABLE.to_csv(x),
    lambda x: fh.IndexPolicy([TABLE] * 2).choose(x, 1),
    lambda x: fh.IndexPolicy(x),
    lambda x: fh.simulate(x, [BERNOULLI], 2, runs=1),
    lambda x: fh.simulate("myopic", [BERNOULLI], 2, runs=1, rates=x),
    lambda x: fh.evaluate("myopic", [BERNOULLI], 2, starts=x),
]


@pytest.mark.parametrize("misuse", MISUSES)
@pytest.mark.parametrize("kind", ["frame", "series", "array", "list of frames"])
def test_an_error_describes_a_large_object_in_one_short_line(misuse, kind):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(np.full((500, 30), -0.5)).add_prefix("column ")
    values = {
        "frame": frame,
        "series": frame.iloc[:, 0],
        "array": frame.to_numpy(),
        "list of frames": [frame],
    }
    with pytest.raises((TypeError, ValueError)) as caught:
        misuse(values[kind])
    assert "\n" not in str(caught.value)
    assert len(str(caught.value)) < 400


def test_a_frame_with_other_columns_is_told_by_its_columns():
    frame = pytest.importorskip("pandas").DataFrame({"wins": [1, 2, 3], "losses": 0})
    with pytest.raises(TypeError, match=r"a DataFrame of 3 rows with the columns \['wins', 'losses'\]"):
        fh.index(BERNOULLI, 3, frame)
