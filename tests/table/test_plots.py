import io

import numpy as np
import pytest

import fhindex as fh
from models import chain

pyplot = pytest.importorskip("matplotlib.pyplot")

BERNOULLI = fh.solve_relevant(fh.BernoulliArm(), 9, start=(1, 0))
PAIRS = [(row, 10 * column) for row in range(4) for column in range(3)]


def table_with(states, **options):
    return fh.solve_finite(fh.MarkovArm(*chain("fast", len(states)), states=states), 10, **options)


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def test_a_bernoulli_table_gets_lines_and_a_map():
    lines, image, _ = BERNOULLI.plot([(1, 0), (2, 3)], remaining=4).axes
    assert lines.lines[1].get_ydata().tolist() == BERNOULLI(np.arange(1, 6), (2, 3)).tolist()
    assert image.images[0].get_array()[2, 1] == BERNOULLI(4, (3, 1))
    assert (image.get_xlabel(), image.get_ylabel()) == ("failures", "successes")


def test_a_large_chain_shows_a_spread_of_states_under_any_names():
    names = [f"_$\\bad{k}$" for k in range(40)]
    table = fh.solve_finite(fh.MarkovArm(*chain("fast", 40), states=names), 5)
    figure = table.plot()
    figure.savefig(io.BytesIO())
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines]
    assert (len(ends), ends[0], ends[-1]) == (8, table.values[-1].max(), table.values[-1].min())
    assert [text.get_text()[0] for text in figure.axes[0].get_legend().get_texts()] == ["_"] * 8


def test_a_gaussian_table_shows_the_bonus():
    (axes,) = fh.solve_relevant(fh.GaussianArm(5), 2).plot().axes
    assert axes.lines[0].get_ydata() == pytest.approx([0, 0.19518255], abs=1e-6)


@pytest.mark.parametrize(
    ("arm", "start", "title"),
    [
        (fh.BernoulliArm((2, 0.5)), None, "Bernoulli arm, Beta(2, 0.5) prior"),
        (fh.CategoricalArm((1, 2), (0, 3)), None, "Categorical arm, Dirichlet(1, 2) prior, payoffs 0, 3"),
        (fh.GaussianArm(1, 2, 3), None, "Gaussian arm, prior mean 1 and sd 2, noise sd 3"),
        (fh.MarkovArm([[1]], [0], states=["$a$"]), "$a$", "Arm with 1 state in reach of '$a$'"),
    ],
)
def test_the_title_names_the_arm_and_its_prior(arm, start, title):
    assert fh.solve_relevant(arm, 2, start=start).plot().get_suptitle() == title


def test_named_states_get_a_line_for_each_number_of_plays_left():
    table = table_with(list("fedcba"))
    (axes,) = table.plot(against="state", remaining=[1, 7]).axes
    assert [line.get_ydata().tolist() for line in axes.lines] == [
        table(d, list("fedcba")).tolist() for d in (1, 7)
    ]
    assert [label.get_text() for label in axes.get_xticklabels()] == list("fedcba")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["1", "7"]


def test_lines_differ_without_their_colours():
    (axes,) = table_with(list(range(40))).plot().axes
    assert len({(line.get_linestyle(), line.get_marker()) for line in axes.lines}) == len(axes.lines) == 8


def test_states_that_are_numbers_stand_at_their_values():
    table = table_with([30, 0.5, -2])
    (line,) = table.plot(against="state", remaining=4).axes[0].lines
    assert line.get_xydata().tolist() == [[state, table(4, state)] for state in (-2, 0.5, 30)]


def test_pairs_of_numbers_get_a_map_for_each_number_of_plays_left():
    table = table_with(PAIRS[::-1])
    maps = [axes for axes in table.plot(against="state", remaining=[2, 9]).axes if axes.images]
    for axes, remaining in zip(maps, (2, 9), strict=True):
        assert axes.images[0].get_array().ravel().tolist() == [table(remaining, pair) for pair in PAIRS]


def test_scattered_pairs_are_dots():
    pairs = [(k, k * k) for k in range(9)]
    table = table_with(pairs)
    (dots,) = table.plot(against="state").axes[0].collections
    assert dots.get_offsets().tolist() == [[second, first] for first, second in pairs]
    assert dots.get_array().tolist() == [table(10, pair) for pair in pairs]


def test_chosen_states_of_a_table_with_a_start_are_drawn_only_where_they_have_an_index():
    (line,) = BERNOULLI.plot([(1, 0), (2, 1), (5, 3)], against="state", remaining=4).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), [BERNOULLI(4, (1, 0)), BERNOULLI(4, (2, 1)), np.nan])


@pytest.mark.parametrize("against", ["remaining", "state"])
@pytest.mark.parametrize("table", [BERNOULLI, table_with(PAIRS), table_with(list("abc"))])
def test_the_users_axes_get_the_drawing_and_the_title(table, against):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert table.plot(ax=right, against=against) is figure
    assert (left.has_data(), right.has_data(), pyplot.get_fignums()) == (False, True, [figure.number])
    assert (bool(figure.get_suptitle()), bool(right.get_title())) == (False, True)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({}, "discount 0.9, showing 8 of 12 states"),
        ({"against": "state"}, "discount 0.9"),
        ({"states": PAIRS[:2] * 2, "against": "state"}, "discount 0.9, showing 2 of 12 states"),
    ],
)
def test_there_is_one_title_and_it_says_when_states_are_left_out(options, note):
    figure = table_with(PAIRS, discount=0.9).plot(**options)
    assert figure.get_suptitle() == f"Markov chain of 12 states\n{note}"
    assert not any(axes.get_title() for axes in figure.axes)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"against": "states"}, ValueError, '"remaining" or "state"'),
        ({"remaining": 3}, ValueError, 'pass against="state"'),
        ({"against": "state", "remaining": 11}, LookupError, "horizon, 10, not 11"),
        ({"against": "state", "remaining": range(1, 10)}, ValueError, "up to 8"),
        ({"states": ["z"]}, LookupError, "'z'"),
        ({"ax": "left"}, TypeError, "matplotlib Axes"),
    ],
)
def test_a_bad_argument_leaves_no_figure_open(options, error, words):
    with pytest.raises(error, match=words):
        table_with(list("abc")).plot(**options)
    assert not pyplot.get_fignums()


def test_a_long_title_is_broken_before_the_prior():
    title = fh.solve_relevant(fh.CategoricalArm((1, 1, 1), (0, 1, 3)), 1).plot().get_suptitle()
    assert title.splitlines() == ["Categorical arm", "Dirichlet(1, 1, 1) prior, payoffs 0, 1, 3"]
