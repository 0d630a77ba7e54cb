"""Everyday f(A)b jobs, each with a reference solution that owes nothing to rbk's solver."""

from collections.abc import Callable, Sequence
from functools import partial

from rbk_cli.bench.jobs import dense, graphs, grids, systems
from rbk_cli.bench.jobs.job import BenchJob, registered
from rbk_cli.errors import unknown_name

Jobs = dict[str, Callable[[], BenchJob]]

PAPER_DENSE = ("baart", "phillips", "shaw", "baart-sqrt-ones", "baart-sqrt-random", "shaw-inverse")
PAPER = (*PAPER_DENSE, "internet", "wiki-vote")

FULL: Jobs = {
    "Heat, 1-D": partial(grids.heat, 20_000, 1, t=0.01, tol=1e-8),
    "Heat, 2-D": partial(grids.heat, 400, 2, t=0.1),
    "Heat, 3-D": partial(grids.heat, 64, 3, t=0.01),
    "Heat on a mesh": partial(graphs.mesh_heat, 60_000),
    "Heat on a weighted tree": partial(graphs.weighted_tree, 40_000),
    "Convection-diffusion": partial(grids.convection_diffusion, 200, (40, 40), t=0.01),
    "Birth and death": partial(grids.birth_death, 1500, birth=600, t=5),
    "Death process": partial(grids.birth_death, 1501, birth=0, t=2, start=1500),
    "Wave packet": partial(grids.wave_packet, 4000, time=10),
    "Quantum walk": partial(grids.quantum_walk, 3000, t=600),
    "Spin ring": partial(graphs.spin_ring, 17),
    "Spin ring, 201 times": partial(graphs.spin_quench, 15),
    "Olmstead flow": partial(grids.olmstead, 250),
    "Inverse root, 2-D": partial(grids.inverse_root, 400, 2),
    "Inverse root, 3-D": partial(grids.inverse_root, 60, 3),
    "Covariance root": partial(dense.matern_root, 3000),
    "Kriging, Gaussian": partial(dense.kriging, 6000, "Gaussian"),
    "Kriging, Matérn": partial(dense.kriging, 6000, "Matérn"),
    "Regularization": partial(dense.regularization, 8000),
    "Stokes system": partial(systems.stokes, 70),
    "Badly scaled system": partial(systems.badly_scaled, 37),
    **{
        f"Inverse of {name}": partial(systems.from_collection, "inv", name)
        for name in ("mhd1280b", "nnc1374", "rajat19", "hangGlider_2")
    },
    "Root of a flow": partial(grids.olmstead, 100, f="sqrt"),
    "Logarithm of a flow": partial(grids.olmstead, 100, f="log"),
    **{
        f"{word} of {name}": partial(systems.from_collection, f, name)
        for name in ("impcol_a", "west0479")
        for word, f in (("Root", "sqrt"), ("Logarithm", "log"))
    },
    "Tiny dense": partial(dense.small_dense, 4),
    "Small dense": partial(dense.small_dense, 30),
    "Short step, small, symmetric": partial(grids.short_step, 1000),
    "Short step, small, drift": partial(grids.short_step, 1000, drift=0.5),
    "Short step, symmetric": partial(grids.short_step, 20_000),
    "Short step, drift": partial(grids.short_step, 20_000, drift=0.5),
    "Network, 64 sources": partial(graphs.network_diffusion, 30_000),
    "Network ranking": partial(graphs.network_ranking, 300_000),
    "internet": partial(graphs.registered_network, "internet"),
    "wiki-vote": partial(graphs.registered_network, "wiki-vote"),
    "scale-free": partial(graphs.registered_network, "scale-free", 200_000),
    **{name: partial(registered, name) for name in PAPER_DENSE},
}
QUICK: Jobs = {
    "Heat, 2-D": partial(grids.heat, 100, 2, t=0.1),
    "Birth and death": partial(grids.birth_death, 300, birth=100, t=5),
    "Wave packet": partial(grids.wave_packet, 500, time=5),
    **{name: FULL[name] for name in ("Small dense", "Short step, drift", "internet")},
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
