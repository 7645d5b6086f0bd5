"""What the arms' ties come to: a row for each round, each arm's gap to organic growth, and the finding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple, Self

import numpy as np

from pyg_epm._checks import BoolArray, FloatArray, IntArray, warn
from pyg_epm._results import Result
from pyg_epm.camps.finding import SPLIT, Camps
from pyg_epm.graph.canonical import key_pairs, pair_keys
from pyg_epm.studies.simulation.deployment import ORGANIC, Beginning, Run

_Z = 1.96  # For a 95% interval.
_FEW_FRIENDS = 30  # In a seed. A share of fewer is not near enough to normal for an interval.
_CLASSES_PER_DOUBLING = 2  # Degrees count as the same within a factor of √2: 1, 2, 3, 4-5, 6-7, 8-11, and so on.
_CLASSES = 64  # Enough for any degree below 2³¹.
UNCLEAR = "no clear effect"


@dataclass(frozen=True)
class Effect:
    """An arm's last ``across_share`` less organic's, and less its own ``matched_share``, as 95% intervals."""

    against_organic: tuple[float, float]
    against_matched: tuple[float, float]

    @property
    def verdict(self) -> str:
        ends = (*self.against_organic, *self.against_matched)
        return "narrows" if max(ends) < 0 else "widens" if min(ends) > 0 else UNCLEAR


@dataclass(frozen=True, repr=False)
class Simulation(Result):
    """The result of :func:`simulate`. Print it, or read ``finding``. ``to_frame()`` has the ``rows``.

    Attributes:
        rows: For each ``arm``, ``seed`` and ``round``, from 1. Since the beginning: ``ties``, ``friends``,
            ``friends_across``, ``across_share``, ``matched_share`` and ``hostile_share``. After the round:
            ``camp_index``, ``camp_resistance`` and ``opinion_spread``. ``polarization`` is P of the round's model, on
            the network as the round found it. A share of nothing is ``None``, and NaN in the frame.
        effects: For each arm but ``"organic"``, the 95% intervals ``against_organic`` and ``against_matched`` of the
            difference in the last ``across_share``. It is ``None`` where there are too few friendships.
        caveats: The reasons to doubt the verdicts, as sentences.
    """

    rows: tuple[dict[str, Any], ...]
    effects: dict[str, Effect | None]
    caveats: tuple[str, ...]

    _DERIVED = ("verdicts", "finding")

    @property
    def verdicts(self) -> dict[str, str]:
        """For each arm but ``"organic"``: ``"narrows"``, ``"widens"`` or ``"no clear effect"``."""
        return {arm: effect.verdict if effect else UNCLEAR for arm, effect in self.effects.items()}

    @property
    def finding(self) -> str:
        """The caveats, and then a paragraph for each arm."""
        paragraphs = [" ".join(self.caveats), *map(self._paragraph, self.effects)]
        return "\n\n".join(filter(None, paragraphs))

    def last(self, arm: str, column: str) -> float | None:
        """Return the mean of ``column`` over the seeds after the last round, or ``None`` if no seed has a value."""
        values = [row[column] for row in self.rows if (row["arm"], row["round"]) == (arm, self.rows[-1]["round"])]
        known = [value for value in values if value is not None]
        return fmean(known) if known else None

    def _paragraph(self, arm: str) -> str:
        effect = self.effects[arm]
        if effect is None:
            return f'The arm "{arm}" has no clear effect: there are too few friendships to tell.'
        own, matched, foes = (self.last(arm, f"{name}_share") or 0.0 for name in ("across", "matched", "hostile"))
        organic, organic_foes = (self.last(ORGANIC, f"{name}_share") or 0.0 for name in ("across", "hostile"))

        low, high = effect.against_organic
        cause = "The gap to organic growth could be chance."
        if low * high > 0:
            part = (organic - matched) / (organic - own)
            amount = "none" if part < 0.005 else "all" if part >= 0.995 else f"{part:.0%}"
            cause = f"The degrees of the nodes that it favours, such as well-known ones, explain {amount} of the gap."
        chance = _Z * ((foes * (1 - foes) + organic_foes * (1 - organic_foes)) / (self.last(arm, "ties") or 1)) ** 0.5
        amount = "about as many" if abs(foes - organic_foes) <= chance else "fewer" if foes < organic_foes else "more"
        return (
            f'The arm "{arm}" {f"has {UNCLEAR} on" if effect.verdict == UNCLEAR else effect.verdict} who befriends '
            f"whom: {own:.1%} of its {self.last(arm, 'friends'):,.0f} new friendships cross camps, against "
            f"{organic:.1%} in organic growth, and {matched:.1%} between nodes of the same degrees. {cause} "
            f"It makes {amount} foes: {foes:.1%} of its ties are hostile, against {organic_foes:.1%}."
        )

    def _table(self) -> dict[str, list[Any]]:
        return {name: [np.nan if row[name] is None else row[name] for row in self.rows] for name in self.rows[0]}

    def __repr__(self) -> str:
        return f"Simulation(verdicts={self.verdicts})"

    def __str__(self) -> str:
        return self.finding


class Friendships(NamedTuple):
    """Friendships with a camp at both ends. Those in one ``cell`` join nodes of the same two classes of degree."""

    keys: IntArray
    across: BoolArray
    cell: IntArray

    @classmethod
    def of(cls, pairs: IntArray, beginning: Beginning) -> Self:
        pairs = pairs[:, (beginning.labels[pairs] >= 0).all(axis=0)]
        degrees = beginning.graph.degrees()[pairs]
        classes = np.where(degrees > 0, 1 + _CLASSES_PER_DOUBLING * np.log2(np.maximum(degrees, 1)), 0).astype(int)
        cell = _CLASSES * classes.min(axis=0) + classes.max(axis=0)
        return cls(pair_keys(pairs), np.not_equal(*beginning.labels[pairs]), cell)

    def in_one_cell(self) -> Self:
        return self._replace(cell=np.zeros_like(self.cell))

    def counts(self, weights: BoolArray | None = None) -> FloatArray:
        return np.bincount(self.cell, weights, minlength=_CLASSES**2).astype(float)

    def shares(self) -> FloatArray:
        """Return the share across in each cell, and the overall share in an empty one."""
        counts = self.counts()
        return np.where(counts > 0, self.counts(self.across) / np.maximum(counts, 1), self.across.mean())


def interval(samples: Sequence[tuple[Friendships, Friendships]]) -> tuple[float, float]:
    """Return a 95% interval for an arm's share across, less that of a reference in the same cells.

    ``samples`` has the arm's friendships and the reference's for each seed. The mean gap over the seeds is, to first
    order, a weighted sum of each friendship's departure from the share of its cell. Seeds are no independent trials,
    since they deal out the same edges. So the terms of all seeds are added up by pair, and the variance is the largest
    of three estimates, each of which sees a cause that the others miss.
    """
    gaps, keys, terms, deviations = [], [], [], []
    for own, reference in samples:
        shares = reference.shares()
        gaps.append(np.mean(own.across - shares[own.cell]))
        stands_for = own.counts() / np.maximum(reference.counts(), 1)
        for part, count in ((own, 1.0), (reference, -stands_for[reference.cell])):
            weight = count / (len(own.keys) * len(samples))
            expected = shares[part.cell]
            keys.append(part.keys)
            terms.append(weight * (part.across - expected))
            deviations.append(weight * np.sqrt(expected * (1 - expected)))

    distinct, pair = np.unique(np.concatenate(keys), return_inverse=True)
    by_pair = np.bincount(pair, np.concatenate(terms))
    by_node = np.bincount(key_pairs(distinct).ravel(), np.tile(by_pair, 2))
    variances = (
        by_node @ by_node - by_pair @ by_pair,  # One wrong label turns all the friendships of a node at once.
        np.square(np.bincount(pair, np.concatenate(deviations))).sum(),  # A rare kind can be absent by chance.
        np.var(gaps) / max(len(gaps) - 1, 1),  # Each seed finds its own camps, and opinions take their own course.
    )
    margin = _Z * max(variances) ** 0.5
    return float(np.mean(gaps) - margin), float(np.mean(gaps) + margin)


def _friendships(run: Run, beginning: Beginning) -> Friendships:
    return Friendships.of(np.hstack([np.array(each["friends"], np.int64) for each in run]), beginning)


def _reference(organic: Run, beginning: Beginning) -> Friendships:
    """Return organic friendships to compare with. A replay draws them evenly, so all that it could draw can serve."""
    if beginning.rules.users is not None:
        return _friendships(organic, beginning)
    pairs = beginning.hidden.edges[:, beginning.hidden.sign > 0]
    return Friendships.of(pairs[:, beginning.graph.degrees()[pairs].any(axis=0)], beginning)


def _row(beginning: Beginning, run: Run, reference: Friendships) -> dict[str, Any]:
    """Return the figures after the last round of ``run``."""
    friends, foes = (sum(len(each[kind][0]) for each in run) for kind in ("friends", "foes"))
    own = _friendships(run, beginning)
    return {
        "ties": friends + foes,
        "friends": friends,
        "friends_across": int(own.across.sum()),
        "across_share": float(own.across.mean()) if own.keys.size else None,
        "matched_share": float(reference.shares()[own.cell].mean()) if own.keys.size and reference.keys.size else None,
        "hostile_share": foes / (friends + foes) if friends + foes else None,
    } | run[-1]["states"]


def _effect(arm: str, beginnings: Sequence[Beginning], runs: Mapping[tuple[str, int], Run]) -> Effect | None:
    samples, gaps, fewest = [], [], 0
    for beginning in beginnings:
        own, organic = (_friendships(runs[name, beginning.seed], beginning) for name in (arm, ORGANIC))
        if own.keys.size and organic.keys.size:
            samples.append((own, _reference(runs[ORGANIC, beginning.seed], beginning)))
            gaps.append(own.across.mean() - organic.across.mean())
            fewest += min(own.keys.size, organic.keys.size)
    if fewest < _FEW_FRIENDS * len(beginnings):
        return None
    # The reference is free of the luck of organic's draw. The interval still reaches the gap that the rows show.
    low, high = interval([(own.in_one_cell(), reference.in_one_cell()) for own, reference in samples])
    return Effect((min(low, fmean(gaps)), max(high, fmean(gaps))), interval(samples))


def _caveats(result: Simulation, beginnings: Sequence[Beginning]) -> tuple[str, ...]:
    caveats = []
    if len(beginnings) == 1:
        caveats.append("With only one seed, nothing shows how much the result depends on the beginning; run three.")
    if unjudged := [f'"{arm}"' for arm, effect in result.effects.items() if effect is None]:
        caveats.append(
            f"There are too few ties to judge {', '.join(unjudged)}: an arm and organic growth each need "
            f"{_FEW_FRIENDS} new friendships a seed between nodes that have a camp."
        )
    found = [each.camps.verdict for each in beginnings if isinstance(each.camps, Camps)]
    if doubts := [verdict for verdict in found if verdict not in SPLIT]:
        caveats.append(
            f'The beginning shows no camps in {len(doubts)} of {len(beginnings)} seeds (verdict "{doubts[0]}"), so '
            '"across" refers to a split that may mean little.'
        )
    hidden = fmean(each.hidden.num_edges for each in beginnings) or np.inf
    if (used := max(result.last(arm, "ties") or 0 for arm in result.effects) / hidden) > 0.5:
        caveats.append(
            f"Most hidden edges are used up ({used:.0%}). A replay only changes which come first, so the arms now look "
            "more alike than they are; run fewer rounds."
        )
        warn(caveats[-1])
    return tuple(caveats)


def summarize(arms: Sequence[str], beginnings: Sequence[Beginning], runs: Mapping[tuple[str, int], Run]) -> Simulation:
    """Return the result of ``runs``, which has each of ``arms`` and the organic one on each beginning's seed."""
    rows: dict[str, list[dict[str, Any]]] = {arm: [] for arm in (*arms, ORGANIC)}
    for beginning in beginnings:
        organic = runs[ORGANIC, beginning.seed]
        for count in range(1, len(organic) + 1):
            reference = _reference(organic[:count], beginning)
            for arm, listed in rows.items():
                figures = _row(beginning, runs[arm, beginning.seed][:count], reference)
                listed.append({"arm": arm, "seed": beginning.seed, "round": count} | figures)

    effects = {arm: _effect(arm, beginnings, runs) for arm in arms}
    result = Simulation(tuple(row for listed in rows.values() for row in listed), effects, ())
    return replace(result, caveats=_caveats(result, beginnings))
