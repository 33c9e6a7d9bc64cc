from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fhindex import reference
from models import Listed, Urn, chain, rational_chains, rational_discounts
from oracles import assert_exact, over_all_rules, rational_index

ALGORITHMS = [reference.ag, reference.rag, reference.block_rag]


@given(rational_chains(3), rational_discounts)
@pytest.mark.slow
def test_equals_the_best_of_all_stopping_rules(model, discount):
    P, R = model
    horizon = 3 if len(R) == 3 else 4
    expected = [[over_all_rules(P, R, d, i, discount) for i in range(len(R))] for d in range(1, horizon + 1)]
    for algorithm in ALGORITHMS:
        assert algorithm(P, R, horizon, discount).tolist() == expected


@given(rational_chains(3), rational_discounts)
def test_the_rational_oracle_equals_the_best_of_all_stopping_rules(model, discount):
    assert rational_index(Listed(*model), 3, 0, discount) == over_all_rules(*model, 3, 0, discount)


@given(rational_chains(), rational_discounts)
@pytest.mark.slow
def test_floats_survive_ties(model, discount):
    P, R = model
    expected = [[rational_index(Listed(P, R), d, i, discount) for i in range(len(R))] for d in range(1, 7)]
    for algorithm in ALGORITHMS:
        assert_exact(algorithm(np.array(P, float), np.array(R, float), 6, float(discount)), expected, R)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_constant_rewards_do_not_run_off_the_list(algorithm):
    P, _ = chain("fast", 7)
    assert algorithm(P, np.full(7, 0.1), 6) == pytest.approx(np.full((6, 7), 0.1), abs=1e-15)


def test_relevant_bernoulli_indices_are_the_known_fractions():
    indices = reference.rag_relevant(Urn((1, 1)), 4, (0, 0))
    assert [indices[d, (0, 0)] for d in (1, 2, 3, 4)] == [
        Fraction(x) for x in ("1/2", "5/9", "13/22", "77/125")
    ]
    assert len(indices) == 20


@given(rational_chains(), rational_discounts, st.integers(1, 5))
@pytest.mark.slow
def test_relevant_indices_of_a_chain_that_revisits(model, discount, horizon):
    arm = Listed(*model)
    for (remaining, state), found in reference.rag_relevant(arm, horizon, 0, discount).items():
        assert found == rational_index(arm, remaining, state, discount)
