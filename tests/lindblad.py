"""The full Lindblad equation in QuTiP, built from a study's own words and not from our matrices."""

import itertools

import numpy as np
import qutip


def annihilators(modes):
    return [
        qutip.tensor([qutip.sigmaz()] * j + [qutip.destroy(2)] + [qutip.qeye(2)] * (modes - j - 1))
        for j in range(modes)
    ]


def majoranas(modes):
    return [c for a in annihilators(modes) for c in (a + a.dag(), 1j * (a.dag() - a))]


def covariance(state, modes):
    c = majoranas(modes)
    return np.array([[(0.5j * (a * b - b * a) * state).tr().real for b in c] for a in c])


def product_state(occupations):
    return qutip.tensor([qutip.Qobj(np.diag([1 - n, n])) for n in occupations])


def lattice_operators(model):
    """H, the jumps and the initial state."""
    cells = list(itertools.product(*map(range, model.shape)))
    modes = annihilators(len(cells) * model.orbitals)
    zero = 0 * modes[0]

    def a(cell, offset, orbital):
        moved = tuple(x + step for x, step in zip(cell, offset, strict=True))
        if model.boundary == "periodic":
            moved = tuple(x % side for x, side in zip(moved, model.shape, strict=True))
        return modes[cells.index(moved) * model.orbitals + orbital] if moved in cells else None

    here = (0,) * len(model.shape)
    hamiltonian, jumps = zero, []
    for cell in cells:
        for orbital, energy in enumerate(model.onsite):
            if wave := model.potential:
                energy += wave.amplitude * np.cos(wave.phase + 2 * np.pi * np.dot(wave.frequencies, cell))
            hamiltonian = hamiltonian + energy * a(cell, here, orbital).dag() * a(cell, here, orbital)
        for terms, dagger in ((model.hopping, True), (model.pairing, False)):
            for term in terms:
                first, second = a(cell, here, term.orbitals[0]), a(cell, term.offset, term.orbitals[1])
                if second is not None:
                    product = term.amplitude * (first.dag() if dagger else first) * second
                    hamiltonian = hamiltonian + product + product.dag()
        for jump in model.jumps:
            parts = [a(cell, term.offset, term.orbital) for term in jump.terms]
            if cell == {"all": cell, "first": cells[0], "last": cells[-1]}[jump.at] and all(
                part is not None for part in parts
            ):
                jumps.append(
                    sum(
                        (
                            t.amplitude * (p.dag() if t.op == "create" else p)
                            for t, p in zip(jump.terms, parts, strict=True)
                        ),
                        zero,
                    )
                )
    return hamiltonian, jumps, product_state(model.occupation * len(cells))


def evolve(hamiltonian, jumps, state, times):
    return qutip.mesolve(
        hamiltonian, state, times, jumps, options={"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6}
    ).states


def lattice_covariances(model, times):
    hamiltonian, jumps, state = lattice_operators(model)
    return [covariance(rho, len(state.dims[0])) for rho in evolve(hamiltonian, jumps, state, times)]
