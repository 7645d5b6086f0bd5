from functools import partial

import numpy as np
import pytest
import torch
from recommenders import at_random, best_known, by_camp, planted, simulate

import pyg_epm as epm
from pyg_epm.studies.simulation.result import Friendships, interval


@pytest.fixture(scope="module")
def graphs():
    return [planted(400, seed=seed) for seed in range(5)]


@pytest.mark.parametrize("model", [at_random, best_known])
def test_a_model_that_is_blind_to_camps_is_rarely_blamed(graphs, model):
    verdicts = [simulate(data, model=model).verdicts["as is"] for data in graphs]
    assert verdicts.count("no clear effect") >= 4  # benchmarks/deployment.py has 100 runs.


@pytest.mark.parametrize(("sign", "verdict"), [(1, "narrows"), (-1, "widens")])
def test_a_model_that_keeps_to_one_side_is_found_out(graphs, sign, verdict):
    for data in graphs[:2]:
        result = simulate(data, model=partial(by_camp, sign=sign), top=15)
        assert result.verdicts == {"as is": verdict}
        assert result.finding.startswith(f'The arm "as is" {verdict}')
        assert f"It makes {'fewer' if sign > 0 else 'more'} foes" in result.finding


def test_what_degree_explains_is_no_verdict(graphs):
    """Only little-known nodes have wrong labels here, so ties at well-known ones cross less by degree alone."""
    data = planted(600, noise=0.02)
    degrees = best_known(data)[1].ravel()
    wrong = (degrees < 20) & (torch.arange(600) % 4 == 0)
    result = simulate(data, model=best_known, camps=data.y ^ wrong, seeds=3)
    assert result.effects["as is"].against_organic[1] < 0
    assert result.verdicts == {"as is": "no clear effect"}
    assert result.last("as is", "matched_share") == pytest.approx(result.last("as is", "across_share"), abs=0.02)


def sample(pairs, across):
    return Friendships(pairs[0] << 31 | pairs[1], across, np.zeros(len(across), int))


def test_on_disjoint_pairs_the_interval_is_that_of_two_proportions():
    pairs = np.arange(2000).reshape(-1, 2).T
    own, reference = sample(pairs[:, :400], np.arange(400) < 40), sample(pairs[:, 400:], np.arange(600) < 120)
    margin = 1.96 * (0.2 * 0.8 * (1 / 400 + 1 / 600)) ** 0.5
    assert interval([(own, reference)]) == pytest.approx((-0.1 - margin, -0.1 + margin))
    assert interval([(own, reference)] * 3) == pytest.approx((-0.1 - margin, -0.1 + margin))  # Repeats add nothing.


def test_friendships_at_a_few_hubs_with_wrong_labels_raise_no_false_alarm():
    rng = np.random.default_rng(0)
    pairs = np.stack([np.repeat(np.arange(40), 100), 40 + np.arange(4000)])
    alarms = 0
    for _ in range(200):
        across = (rng.random(40) < 0.2)[pairs[0]] ^ (rng.random(4000) < 0.1)
        low, high = interval([(sample(pairs[:, :2000], across[:2000]), sample(pairs, across))])
        alarms += low * high > 0
    assert alarms <= 20  # An interval for independent friendships raises about 150.


@pytest.mark.filterwarnings("ignore:(The camps have|Most hidden)")
@pytest.mark.parametrize(
    ("change", "opening"),
    [
        ({"seeds": 1}, "With only one seed"),
        ({"active": 1, "top": 1}, "There are too few ties"),
        ({"data": epm.ShuffleSigns(seed=0)(planted(300, mixing=0.5))}, "The beginning shows no camps"),
        ({"top": 200}, "Most hidden edges are used up"),
    ],
)
def test_a_doubt_comes_first(graphs, change, opening):
    result = simulate(**{"data": graphs[0], "model": at_random} | change)
    assert result.finding.startswith(opening)
    assert result.verdicts == {"as is": "no clear effect"}


def test_a_network_of_friends_alone_is_run_with_a_warning(graphs):
    friends = graphs[0].pos_edge_index
    with pytest.warns(UserWarning, match="one sign"):
        result = simulate((friends, friends[:, :0]), rounds=1)
    assert result.last("as is", "hostile_share") == 0
    assert result.last("as is", "camp_index") is None
