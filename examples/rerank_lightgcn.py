"""Re-rank the lists of PyG's LightGCN, so that more of the friendships that they find cross camps."""

import argparse

import torch
from torch_geometric import seed_everything
from torch_geometric.nn import LightGCN

import pyg_epm as epm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a signed network (default: a small generated one)")
parser.add_argument("--epochs", type=int, default=30)
args = parser.parse_args()

if args.file:
    data = epm.read_graph(args.file)
else:  # Two camps with many friendships between them: four in five of the hostile ties are mended.
    data = epm.polarized_graph(800, avg_degree=30, mixing=0.35, noise=0)
    hostile = data.neg_edge_index.sum(dim=0) % 5 == 0
    data.pos_edge_index = torch.cat([data.pos_edge_index, data.neg_edge_index[:, ~hostile]], dim=1)
    data.neg_edge_index = data.neg_edge_index[:, hostile]
train, val, test = epm.SignedLinkSplit(0.15, 0.15, seed=0)(data)

# LightGCN knows nothing of signs or camps. It learns to rank each friend above a random node.
seed_everything(0)
friends = epm.ToSignedEdges()(train).pos_edge_index
model = LightGCN(train.num_nodes, embedding_dim=32, num_layers=2)
optimizer = torch.optim.Adam(model.parameters(), lr=0.02)
for _ in range(args.epochs):
    strangers = torch.stack([friends[0], torch.randint_like(friends[1], train.num_nodes)])
    scores = model(friends, torch.cat([friends, strangers], dim=1))
    optimizer.zero_grad()
    model.recommendation_loss(*scores.chunk(2)).backward()
    optimizer.step()

camps = epm.find_camps(train)
candidates = epm.recommend(train, model.get_embedding(friends), score="dot", top=100)
reranker = epm.BridgeReranker("match").fit(candidates, val, camps)

print(f"{'':10}{'friends':>9}{'across':>8}{'share':>8}{'natural':>9}{'foes':>6}")
for name, lists in {"as it is": candidates, "re-ranked": reranker(candidates)}.items():
    found = epm.SignedLinkPredMetrics(k=10, camps=camps)(lists, test)
    counts = f"{found['friends']:9.0f}{found['friends_across']:8.0f}"
    print(f"{name:10}{counts}{found['across_share']:8.1%}{found['natural_share']:9.1%}{found['foes']:6.0f}")
