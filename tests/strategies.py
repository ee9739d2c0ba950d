"""Random lattices."""

from hypothesis import strategies as st

import qka_bloqs as qka

reals = st.integers(-10, 10).map(lambda n: n / 10)
amplitudes = st.builds(complex, reals, reals)

FEW_MODES = [((1,), 2), ((1,), 3), ((2,), 1), ((2,), 2), ((4,), 1), ((2, 2), 1), ((1, 4), 1), ((2, 1), 2)]
UP_TO_16_MODES = [*FEW_MODES, ((8,), 1), ((4,), 2), ((2,), 3), ((4, 2), 1), ((2, 2, 2), 1), ((16,), 1), ((4, 4), 1)]


@st.composite
def lattices(draw, layouts=FEW_MODES, reach=2):
    shape, orbitals = draw(st.sampled_from(layouts))
    offsets = st.tuples(*(st.integers(-reach, reach) for _ in shape))
    orbital = st.integers(0, orbitals - 1)
    coupling = st.fixed_dictionaries(
        {"amplitude": amplitudes, "offset": offsets, "orbitals": st.tuples(orbital, orbital)}
    )
    term = st.fixed_dictionaries(
        {
            "op": st.sampled_from(["create", "annihilate"]),
            "amplitude": amplitudes.map(lambda z: z / 2),
            "offset": st.one_of(st.just((0,) * len(shape)), offsets),
            "orbital": orbital,
        }
    )
    jump = st.fixed_dictionaries(
        {"terms": st.lists(term, min_size=1, max_size=2), "at": st.sampled_from(["all", "first", "last"])}
    )
    per_orbital = lambda values: st.lists(values, min_size=orbitals, max_size=orbitals)  # noqa: E731
    return qka.Lattice(
        shape=shape,
        orbitals=orbitals,
        boundary=draw(st.sampled_from(["periodic", "open"])),
        onsite=draw(per_orbital(reals)),
        hopping=draw(st.lists(coupling, min_size=1, max_size=2)),
        pairing=draw(st.lists(coupling, max_size=1)),
        occupation=draw(per_orbital(st.sampled_from([0, 1, 0.25, 0.9]))),
        jumps=draw(st.lists(jump, min_size=1, max_size=2)),
    )
