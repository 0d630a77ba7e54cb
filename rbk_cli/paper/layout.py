"""The chains of a process as the paper prints them: one V with n rows, and one H."""

import numpy as np

from rbk_cli.paper.chain import Chain


def paper_layout(chains: list[Chain], n: int) -> tuple[np.ndarray, np.ndarray]:
    """V and H with A·V[:, :H.shape[1]] = V·H. A chain that has ended is continued with zeros."""
    lanes = [lane for chain in chains for lane in _lanes(chain, n)]
    count = len(lanes)
    rows, columns = np.max([chain.H.shape for chain in chains], axis=0)
    V = np.zeros((rows * count, n), chains[0].H.dtype)
    H = np.zeros((rows * count, columns * count), V.dtype)
    for place, (own_V, own_H) in enumerate(lanes):  # the lanes take turns
        V[place::count][: len(own_V)] = own_V
        H[place::count, place::count][: len(own_H), : own_H.shape[1]] = own_H
    return V.T, H


def _lanes(chain: Chain, n: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """A chain as decompositions with vectors of length n. A global chain is ℓ that share one H."""
    V = chain.V(chain.stored)
    return [(part, chain.H) for part in np.hsplit(V, V.shape[1] // n)]
