import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from recommenders import Watched, at_random, by_camp, planted, signed_pairs, simulate

import pyg_epm as epm


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(0.4, 1), st.floats(0, 1), st.floats(0, 0.25))
def test_opinions_follow_the_closed_form(seed, stubbornness, influence, repulsion):
    data = planted(30, avg_degree=4, seed=seed)
    first = np.random.default_rng(seed).normal(size=30)
    weights = np.zeros((30, 30))
    for (u, v), sign in signed_pairs(data).items():
        weights[u, v] = weights[v, u] = 1 if sign > 0 else -repulsion
    degrees = np.bincount(np.ravel(list(signed_pairs(data))))
    step = (1 - stubbornness) * (np.eye(30) - influence * (np.diag(weights.sum(1)) - weights) / degrees[:, None])
    limit = np.linalg.solve(np.eye(30) - step, stubbornness * first)

    users = epm.OpinionUsers(first, stubbornness=stubbornness, influence=influence, repulsion=repulsion)
    for count in range(1, 6):
        users.update(data)
        assert users.opinions.numpy() == pytest.approx(limit + np.linalg.matrix_power(step, count) @ (first - limit))


@pytest.mark.parametrize("scale", [1, 1000])
def test_the_near_become_friends_and_the_far_foes_at_the_stated_rates(scale):
    users = epm.OpinionUsers(scale * torch.tensor([-1.0, -1.0, 1.0, 1.0]))
    torch.manual_seed(0)
    for other, nearness in ((1, 1.0), (2, np.exp(-2 / 1.7))):
        signs = users.respond(torch.tensor([[0], [other]]).expand(2, 100_000), None).numpy()
        assert (signs > 0).mean() == pytest.approx(0.3 * nearness, abs=0.005)
        assert (signs < 0).mean() == pytest.approx(0.1 * (1 - nearness) ** 2, abs=0.005)


def test_lists_from_ones_own_side_keep_opinions_apart():
    data = planted(200, avg_degree=6)
    opinions = (2 * data.y - 1) * torch.rand(200, generator=torch.Generator().manual_seed(0))
    users = epm.OpinionUsers(opinions)
    own, random = (simulate(data, model=m, users=users, camps="y", rounds=8, seeds=1) for m in (by_camp, at_random))
    assert own.last("as is", "opinion_spread") >= 1.1 * random.last("as is", "opinion_spread")
    assert own.last("organic", "ties") == own.last("as is", "ties")
    assert own.verdicts == {"as is": "narrows"}
    assert torch.equal(users.opinions, opinions.double())


def test_users_of_ones_own_need_one_method():
    class Even:
        def respond(self, pairs, data):
            assert not {tuple(sorted(pair)) for pair in pairs.T.tolist()} & signed_pairs(data).keys()
            return torch.where(pairs.sum(dim=0) % 2 == 0, 1, 0)

    data, model = planted(100), Watched(at_random)
    frame = simulate(data, model=model, users=Even(), top=3, seeds=1).to_frame()
    assert signed_pairs(model.seen[0]) == signed_pairs(data)
    for seen in model.seen[1:]:
        new = signed_pairs(seen).items() - signed_pairs(data).items()
        assert len(new) == frame.ties[0] > 0
        assert all(sum(pair) % 2 == 0 and sign == 1 for pair, sign in new)
    assert "opinion_spread" not in frame


def test_a_wrong_answer_of_the_users_is_named():
    class Unsure:
        def respond(self, pairs, data):
            return torch.full(pairs.shape[1:], 0.5)

    with pytest.raises(ValueError, match=r"round 1.*`users\.respond` to return 1, -1 or 0"):
        simulate(planted(100), users=Unsure())


@pytest.mark.parametrize(
    "change", [{"opinions": [0, np.nan]}, {"opinions": np.eye(2)}, {"tolerance": 0}, {"stubbornness": 2}]
)
def test_a_bad_argument_is_named(change):
    with pytest.raises(ValueError, match=f"`{next(iter(change))}`"):
        epm.OpinionUsers(**{"opinions": [0, 1]} | change)
