import io
import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA
from torch_geometric.data import Data

import pyg_epm as epm
from pyg_epm.studies.network.timeline import Measures, Snapshot, Timeline

pytest.importorskip("matplotlib")


@pytest.fixture(scope="module")
def planned():
    data = epm.polarized_graph(120, 3)
    z = np.eye(3)[data.y] * [3, 2, 1] + 0.3 * np.random.default_rng(0).standard_normal((120, 3))
    return epm.GrayZoneAugment(embedding=z, communities="y", k=3, budget=16, seed=0).plan(data), z, data


def test_new_edges_join_their_nodes_on_the_principal_axes(planned):
    plan, z, _ = planned
    axes = PCA().fit_transform(z)
    points = axes[:, :2] / np.sqrt(np.mean(axes**2))
    left, right = epm.plot_plan(*planned).axes
    _, lines, gray = right.collections
    assert len(left.collections[0].get_offsets()) == 120
    assert len(gray.get_offsets()) == len(torch.cat([pair.gray for pair in plan.pairs]).unique())
    drawn, expected = np.reshape(lines.get_segments(), (16, 4)), points[plan.edge_index.T].reshape(16, 4)
    assert np.sort(np.abs(drawn), axis=0) == pytest.approx(np.sort(np.abs(expected), axis=0))


def test_the_heat_map_holds_the_scores_and_outlines_the_selected_pairs(planned):
    plan = planned[0]
    panel = epm.plot_pair_scores(plan, names=["a", "b", "c"]).axes[0]
    assert panel.images[0].get_array().filled(0) == pytest.approx(plan.scores.numpy())
    assert [label.get_text() for label in panel.get_yticklabels()] == ["a", "b", "c"]
    outlined = {(patch.get_x() + 0.5, patch.get_y() + 0.5) for patch in panel.patches}
    assert outlined == {cell for pair in plan.pairs for cell in [(pair.i, pair.j), (pair.j, pair.i)]}


def test_a_heat_map_of_many_communities_keeps_the_highest_and_says_so(planned):
    many = replace(planned[0], communities=torch.arange(50), scores=torch.arange(50.0) + torch.arange(50.0)[:, None])
    panel = epm.plot_pair_scores(many).axes[0]
    assert [label.get_text() for label in panel.get_yticklabels()] == list(map(str, range(20, 50)))
    assert "30 of 50" in panel.get_title()


def test_both_curves_start_at_p_and_add_equally_many_edges(planned):
    plan = planned[0]
    chosen, control = (line.get_xydata() for line in epm.plot_curve(*planned).axes[0].lines)
    assert chosen[[0, -1]].tolist() == [[0, plan.before], [16, plan.after]]
    assert (control[0, 1], control[-1, 0]) == (plan.before, 16)


def test_the_timeline_has_a_panel_for_each_measure_with_its_control():
    snapshots = [Snapshot(n, 2, 3, 4, 10 * n, 1e9 * n, 5, 5, 1, Measures(5, 6, 7, 8)) for n in (1, 2)]
    panels = epm.plot_timeline(Timeline(2, "given", tuple(snapshots))).axes
    values = [[list(line.get_ydata()) for line in panel.lines] for panel in panels]
    assert values == [[[1, 2], [5, 5]], [[2, 2], [6, 6]], [[3, 3], [7, 7]], [[4, 4], [8, 8]]]
    assert {label.get_text() for label in panels[-1].get_xticklabels()} == {"10\n2001-09-09", "20\n2033-05-18"}


def test_figures_with_odd_names_draw_and_stay_out_of_pyplot(planned):
    from matplotlib import pyplot, rcParams

    pyplot.get_backend()  # Choosing a backend changes rcParams, and comparing them would choose one.
    names, before = [r"$\nonsense{$", "_a\x00b", "x" * 500], (pyplot.get_fignums(), rcParams.copy())
    for figure in (epm.plot_plan(*planned, names=names), epm.plot_pair_scores(planned[0], names=names)):
        figure.savefig(io.BytesIO(), format="png")
    assert (pyplot.get_fignums(), rcParams) == before


def test_a_plan_on_one_axis_is_drawn(planned):
    _, z, data = planned
    plan = epm.GrayZoneAugment(embedding=z[:, :1], communities="y", budget=4, seed=0).plan(data)
    assert "one axis" in epm.plot_plan(plan, z[:, :1], data).axes[0].get_ylabel()


def test_what_does_not_go_with_the_plan_is_refused(planned):
    plan, z, data = planned
    with pytest.raises(ValueError, match="those that `plan` was made with"):
        epm.plot_curve(plan, z, data, eta=0.5)
    with pytest.raises(ValueError, match="`names`"):
        epm.plot_pair_scores(plan, names=["a"])
    with pytest.raises(TypeError, match="`plan`"):
        epm.plot_plan(Data(), z, data)
    with pytest.raises(TypeError, match="`result`"):
        epm.plot_timeline(plan)


def test_a_figure_shows_itself_as_a_png_and_can_be_pickled(planned):
    figure = pickle.loads(pickle.dumps(epm.plot_pair_scores(planned[0])))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_single_panel_plots_draw_on_the_axes_that_they_are_given(planned):
    from matplotlib.figure import Figure

    figure = Figure()
    first, second, third = figure.subplots(1, 3)
    assert epm.plot_pair_scores(planned[0], ax=first) is figure
    assert epm.plot_curve(*planned, ax=second) is figure
    assert epm.plot_camps(planned[2], "y", ax=third) is figure
    assert (len(first.images), len(second.lines), len(third.collections)) == (1, 2, 3)
    with pytest.raises(TypeError, match="`ax`"):
        epm.plot_curve(*planned, ax=figure)


def test_a_small_network_is_drawn_with_its_signs_and_names_and_friends_stand_closer():
    data = epm.polarized_graph(30, 2, avg_degree=6, mixing=0.4, noise=0)
    data.names = [f"member {node}" for node in range(30)]
    (panel,) = epm.plot_camps(data).axes
    negative, positive, nodes = panel.collections
    points = np.asarray(nodes.get_offsets())
    lengths = []
    for lines, edge_index in ((negative, data.neg_edge_index), (positive, data.pos_edge_index)):
        expected = np.linalg.norm(points[edge_index[0]] - points[edge_index[1]], axis=1)
        drawn = np.linalg.norm(np.diff(lines.get_segments(), axis=1), axis=2).ravel()
        assert np.sort(drawn) == pytest.approx(np.sort(expected)[::2])
        lengths.append(drawn.mean())
    assert lengths[0] > 2 * lengths[1]
    assert [text.get_text() for text in panel.texts] == data.names
    assert len({(int(camp), tuple(fill)) for camp, fill in zip(data.y, nodes.get_facecolors(), strict=True)}) == 2


def test_a_large_network_is_a_matrix_with_its_hostility_between_the_camps():
    data = epm.polarized_graph(1000, 2, mixing=0.5, noise=0)
    panel = epm.plot_camps((data.pos_edge_index, data.neg_edge_index), data.y, names=["left", "right"]).axes[0]
    pixels = panel.images[0].get_array()
    half = len(pixels) // 2
    is_red = np.ma.masked_where(pixels[..., 3] == 0, pixels[..., 0] > pixels[..., 2])
    assert 0 < is_red.mask.mean() < 0.5
    assert not is_red[:half, :half].any()
    assert is_red[:half, -half:].all()
    assert [label.get_text() for label in panel.get_yticklabels()] == ["left", "right"]


def test_no_camps_are_drawn_where_none_were_found():
    panel = epm.plot_camps(epm.polarized_graph(1000, 2, mixing=0.5, noise=1)).axes[0]
    assert (len(panel.lines), panel.get_yticklabels()) == (0, [])
