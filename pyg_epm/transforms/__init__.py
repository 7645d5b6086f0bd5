"""The transforms, one to a file."""

# ruff: noqa: F401
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment
from pyg_epm.transforms.largest_signed_component import LargestSignedComponent
from pyg_epm.transforms.reconcile_edges import ReconcileEdges
from pyg_epm.transforms.shuffle_signs import ShuffleSigns
from pyg_epm.transforms.signed_link_split import SignedLinkSplit
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph
from pyg_epm.transforms.to_signed_edges import ToSignedEdges
from pyg_epm.transforms.to_weighted_edges import ToWeightedEdges

__all__ = [name for name in dir() if name[0].isupper()]
