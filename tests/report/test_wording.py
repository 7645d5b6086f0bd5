from types import SimpleNamespace

import pytest

from pyg_epm import GrayZoneAugment
from pyg_epm.report.outlines.mitigate import effect
from pyg_epm.report.wording import moved, number


def effect_of(strategy, after, control):
    stages = [value and SimpleNamespace(polarization=value) for value in (100, after, control)]
    return effect(strategy, 5, 100, *stages)


@pytest.mark.parametrize(
    ("after", "control", "verdict"),
    [
        (80, 90, "The chosen edges did better than random ones"),
        (90, 80, "Random edges did better than the chosen ones"),
        (105, 101, "Random edges did better than the chosen ones"),
        (80, 80.1, "about as well"),
        (80, None, "no random control"),
    ],
)
def test_the_finding_says_which_edges_did_better(after, control, verdict):
    assert verdict in effect_of(GrayZoneAugment(), after, control)[1]


def test_the_finding_says_when_the_control_had_more_freedom():
    assert "your limits" in effect_of(GrayZoneAugment(exclude=[0]), 90, 80)[1]
    assert "your limits" not in effect_of(GrayZoneAugment(), 90, 80)[1]


@pytest.mark.parametrize(
    ("after", "text"),
    [
        (40, "falls by 20.0%, from 50.00 to 40.00"),
        (55, "rises by 10.0%, from 50.00 to 55.00"),
        (50, "stays at about 50.00"),
    ],
)
def test_a_change_is_told_in_its_direction(after, text):
    assert moved(50, after) == text


def test_the_papers_strategy_points_to_others_unless_it_beats_its_control():
    for after, control, advised in ((90, 80, True), (80, 80.1, True), (80, 90, False)):
        text = effect_of(GrayZoneAugment(), after, control)[1]
        assert ("--strategy guided" in text, "--strategy bridge" in text) == (advised, advised)


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0.000"), (0.00012345, "0.000123"), (1.5, "1.500"), (12345.6, "12,346"), (None, "-")]
)
def test_a_number_keeps_its_digits_at_any_size(value, text):
    assert number(value) == text
