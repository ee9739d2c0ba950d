"""Numbers, matrices and studies as people write them, and the messages for those that are wrong."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import qka_bloqs as qka
from qka_bloqs.inputs import numbers
from qka_bloqs.inputs.matrices import matrix
from tests.helpers import CASES, case

H = np.array([[0, 0.5], [-0.5, 0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^30", 2**30),
        ("2**200", 2**200),
        (1e9, 10**9),
        ("1e30", 10**30),
        (" 2 ^ 3 ", 8),
        (np.int64(4), 4),
        ("1_000", 1000),
    ],
)
def test_integers(text, value):
    assert numbers.integer(text) == value
    assert type(numbers.integer(text)) is int


@pytest.mark.parametrize(
    ("text", "value"), [("0.4+0.3j", 0.4 + 0.3j), ("0.4 - 0.3i", 0.4 - 0.3j), ("-i", -1j), ("(1+2j)", 1 + 2j), (2, 2)]
)
def test_complex_numbers(text, value):
    assert numbers.complex_number(text) == value


@pytest.mark.parametrize(
    "text",
    ["9^9^9", "9^999999999", "1e999999999", "nan", float("inf"), True, "1 0", "__import__('os')", [1], 2.5, "0^-1"],
)
def test_what_is_not_an_integer(text):
    with pytest.raises(qka.QKAError):
        numbers.integer(text)


@settings(max_examples=300)
@given(st.text("0123456789.eE+-^*() ijnaNf_,", max_size=10))
def test_any_text_gives_a_finite_number_or_a_message(text):
    for read in (numbers.integer, numbers.real, numbers.complex_number):
        try:
            value = read(text)
        except qka.QKAError as error:
            message = str(error)
            assert repr(text) in message
        else:
            assert abs(value) < float("inf")


@pytest.mark.parametrize(
    "content",
    [
        b"0,0.5\n-0.5,0\n",
        b"0.0e+00 5.0e-01\n-5.0e-01  0.0e+00\n",
        b"\xef\xbb\xbfa;b\r\n0;0,5\r\n\r\n-0,5;0\r\n",
        "h matrix\n0\t0.5\n-0.5\t0\n".encode("utf-16"),
        b'"0", "0.5",\n"-0.5","0",\n',
    ],
)
def test_csv(tmp_path, content):
    (tmp_path / "h.csv").write_bytes(content)
    np.testing.assert_array_equal(matrix(tmp_path / "h.csv"), H)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "nan", "-inf", "(0.3)"])
@pytest.mark.parametrize("rest", ["\n1\n2\n", ",1\n2,3\n4,5\n"])
def test_a_spoilt_first_cell_is_not_taken_for_a_title(tmp_path, cell, rest):
    (tmp_path / "h.csv").write_text(cell + rest)
    with pytest.raises(qka.QKAError, match=r"\[0\]\[0\] = "):
        matrix(tmp_path / "h.csv")


def test_matrix_files_are_found_beside_the_study(tmp_path):
    np.save(tmp_path / "h.npy", H)
    np.savez(tmp_path / "h.npz", anything=H)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csr_matrix(H))
    scipy.io.mmwrite(tmp_path / "h.mtx", scipy.sparse.coo_matrix(H), symmetry="skew-symmetric")
    for name in ("h.npy", "h.npz", "sparse.npz", "h.mtx"):
        path = tmp_path / "study.toml"
        path.write_text(
            f'[model]\nkind="majorana"\nh="{name}"\ncovariance=[[0,1],[-1,0]]\n[task]\nkind="state"\ntime=1\nerror=0.1'
        )
        np.testing.assert_array_equal(qka.Study.load(path).model.h, H)


def test_pickles_and_broken_files_are_refused(tmp_path):
    np.save(tmp_path / "object.npy", np.array([[{}]], dtype=object))
    for suffix in ("npy", "npz", "mtx", "csv"):
        (tmp_path / f"broken.{suffix}").write_text("not a matrix")
    for path in [*tmp_path.iterdir(), tmp_path / "absent.csv"]:
        with pytest.raises(qka.QKAError, match=path.name[:6] if path.exists() else "cannot be read"):
            matrix(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    text = "# Schrödinger\n" + (CASES / "kitaev-state.toml").read_text().replace(
        'kind = "lattice"', 'Kind = " Lattice"'
    )
    (tmp_path / "study.toml").write_bytes(
        text.replace("\n", "\r\n").replace("time = 1.0", 'time = "1.0"').encode(encoding)
    )
    assert qka.Study.load(tmp_path / "study.toml") == case("kitaev-state")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": -1}, r"task\.time = -1: must not be negative"),
        ({"error": 0}, r"task\.error = 0: must lie strictly between 0 and 1"),
        ({"error": 1.5}, r"task\.error = 1\.5"),
        ({"model__hoping": []}, r"model\.hoping = \[\]: unknown key; did you mean 'hopping'"),
        ({"model__hopping__0__amplitude": "big"}, r"model\.hopping\[0\]\.amplitude = 'big'"),
        ({"model__hopping__0__offset": [1, 0]}, r"model\.hopping\[0\]\.offset = \[1, 0\]: must have 1"),
        ({"model__hopping__3__offset": [1]}, "not a position in a list of 1"),
        ({"model__jumps__0__terms__0__orbital": 1}, r"jumps\[0\]\.terms\[0\]\.orbital = 1: must be below orbitals"),
        ({"model__occupation": [1.2]}, r"occupation\[0\] = 1\.2: must be from 0 to 1"),
        ({"model__kind": "latice"}, "did you mean 'lattice'"),
        ({"size": 6}, "size = 6: must be a power of two, such as 8"),
        ({"size": "2^600"}, "over the limit"),
        ({"colour": 1}, "colour = 1: unknown key"),
        ({"route": "fast"}, r"method\.route = 'fast'"),
        ({"task__kind": "history"}, r"task\.steps: is missing"),
    ],
)
def test_messages_name_the_key_the_value_and_the_mend(changes, message):
    with pytest.raises(qka.QKAError, match=message):
        case("kitaev-state", **changes)


def test_all_problems_come_at_once():
    with pytest.raises(qka.QKAError) as caught:
        case("kitaev-state", time=-1, error=2, model__boundary="twisted", model__extra=1)
    assert len(str(caught.value).splitlines()) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h": [[0, 1], [0.5, 0]]}, r"h\[0\]\[1\] = 1\.0: h must be antisymmetric; h\[1\]\[0\] is 0\.5"),
        ({"h": [[0, "1j"], ["-1j", 0]]}, "must be real"),
        ({"h": [[0]]}, "two rows for each mode"),
        ({"h": [[0, 1], [1]]}, "same length"),
        ({"jumps": [[1, 0, 0]]}, r"jumps: has shape \(1, 3\)"),
        ({"covariance": 4 * H}, "has norm 2"),
    ],
)
def test_bad_majorana_matrices(changes, message):
    with pytest.raises(qka.QKAError, match=message):
        qka.Majorana(**{"h": H, "covariance": H} | changes)
