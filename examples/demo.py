"""The whole story on generated networks: find the camps, measure a model, mitigate, and deploy a recommender."""

import pyg_epm as epm

data = epm.polarized_graph(num_nodes=1000, num_camps=2, noise=0.05)

print("1. Is the network split into camps?")
camps = epm.find_camps(data)
print(camps.finding)

print("\n2. How polarized is a model's view of it?")
z = epm.embed(data)
print(f"P is {epm.polarization(z, data):.2f}.")
print(f"{epm.exposure(z, data, camps):.1%} of the model's recommendations lie in the other camp.")

print("\n3. Who should meet whom?")
bridge = epm.BridgeCamps(budget_ratio=0.02, camps=camps, seed=0)
plan = bridge.plan(data)
print(plan)
for (first, second), introducer in zip(plan.edge_index.T[:3].tolist(), plan.introducer[:3].tolist(), strict=True):
    print(f"Node {introducer} can introduce {first} to {second}.")

print("\n4. What does that do to the model? The control adds as many random friends of friends.")
print(epm.evaluate(data, epm.BridgeCamps(budget_ratio=0.02), gray_labels=True))

print("\n5. Does a recommender, deployed again and again, narrow who befriends whom? Here some friendships cross.")
mixed = epm.polarized_graph(num_nodes=600, avg_degree=30, mixing=0.3, noise=0.25)
print(epm.simulate(mixed, {"as is": None}, rounds=2, n_jobs=1))
