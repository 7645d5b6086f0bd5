"""The command `simulate`."""

from functools import partial

from pyg_epm import io
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, read_inputs
from pyg_epm.cli.options import Options, mitigation, pick
from pyg_epm.models import embed
from pyg_epm.report.outlines.simulate import of_simulation
from pyg_epm.studies.simulation.loop import default_arms, simulate

# As in most training loops, the edges that a strategy adds are labels like any other.
_MODELS: dict[str, Options] = {
    "factors": {},
    "sgcn": {"model": partial(embed, seed=None, gray_labels=True), "score": "distance"},
}


def run(options: Options) -> Answer:
    inputs = read_inputs(options)
    arms = default_arms()
    if "strategy" in options:
        arms[options["strategy"]] = mitigation(options, inputs.known)

    arguments = pick(options, flags.LOOP, flags.LISTS, flags.WORKERS, ["checkpoint"])
    arguments |= _MODELS[options.get("model", "factors")]
    found = simulate(inputs.data, arms, camps=inputs.known.get("communities"), **arguments)
    if "output" in options:
        io.write_whole(options["output"], found.to_frame().to_csv(index=False, lineterminator="\n"))
    return Answer(of_simulation(found), found.to_dict)
