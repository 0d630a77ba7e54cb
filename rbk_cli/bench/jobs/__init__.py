"""Everyday jobs, each with a reference solution that owes nothing to rbk's solver."""

from collections.abc import Callable, Sequence
from functools import partial

from rbk_cli.bench.jobs import dense, graphs, grids, loops, traces
from rbk_cli.bench.jobs.job import BenchJob, from_collection, registered
from rbk_cli.errors import unknown_name

Jobs = dict[str, Callable[[], BenchJob]]

_PAPER_DENSE = ("phillips", "shaw", "baart-sqrt-random", "shaw-inverse")

FULL: Jobs = {
    "Heat, 1-D": partial(grids.heat, 20_000, 1, t=0.01, tol=1e-8),
    "Heat, 3-D": partial(grids.heat, 64, 3, t=0.01),
    "Heat on a mesh": partial(graphs.mesh_heat, 60_000),
    "Convection-diffusion": partial(grids.convection_diffusion, 200, (40, 40), t=0.01),
    "Birth and death": partial(grids.birth_death, 1500, birth=600, t=5),
    "Wave packet": partial(grids.wave_packet, 4000, time=10),
    "Spin ring, 201 times": partial(graphs.spin_quench, 15),
    "Inverse root, 3-D": partial(grids.inverse_root, 60, 3),
    "Covariance root": partial(dense.matern_root, 3000),
    "Kriging, Gaussian": partial(dense.kriging, 6000, "Gaussian"),
    "Kriging, Matérn": partial(dense.kriging, 6000, "Matérn"),
    "Regularization": partial(dense.regularization, 8000),
    "Stokes system": partial(grids.stokes, 70),
    "Inverse of mhd1280b": partial(from_collection, "mhd1280b"),
    "Root of a flow": partial(grids.olmstead, 100, f="sqrt"),
    "Small dense": partial(dense.small_dense, 30),
    "Short step": partial(grids.short_step, 20_000),
    "Network, 64 sources": partial(graphs.network_diffusion, 30_000),
    "Network ranking": partial(graphs.network_ranking, 300_000),
    "internet": partial(graphs.registered_network, "internet"),
    "wiki-vote": partial(graphs.registered_network, "wiki-vote"),
    **{name: partial(registered, name) for name in _PAPER_DENSE},
    "Exponential integrator": partial(loops.integrator, 1000),
    "Tikhonov's path": partial(loops.tikhonov_path, 64),
    "Fractional power": partial(loops.fractional_elements, 64),
    "Log det of a kernel": partial(traces.kernel_log_det, 10_000),
    "Log det of a grid": partial(traces.grid_log_det, 100),
    "Estrada index": partial(traces.estrada_index, "internet"),
    "Subgraph centrality": partial(traces.subgraph_centrality, 3000),
}
QUICK: Jobs = {
    "Heat, 2-D": partial(grids.heat, 100, 2, t=0.1),
    "Birth and death": partial(grids.birth_death, 300, birth=100, t=5),
    "Wave packet": partial(grids.wave_packet, 500, time=5),
    **{name: FULL[name] for name in ("Small dense", "Short step", "internet")},
    **{name: partial(registered, name, 2048) for name in ("shaw", "shaw-inverse")},
}


def choose_jobs(quick: bool, words: Sequence[str] = ()) -> Jobs:
    """The jobs that the words name, or all. A word that is no whole name may be a part of some."""
    jobs, chosen = QUICK if quick else FULL, set()
    for word in words:
        found = [name for name in jobs if word.casefold() == name.casefold()]
        found = found or [name for name in jobs if word.casefold() in name.casefold()]
        if not found:
            raise unknown_name("job", word, jobs)
        chosen.update(found)
    return {name: build for name, build in jobs.items() if name in chosen or not words}
