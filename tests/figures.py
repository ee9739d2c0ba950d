"""The tables that the README, the docs and estimates/ quote. Run as a module, it rewrites them."""

import functools
import math
import re
from pathlib import Path

import scipy.optimize
import scipy.special

import qka_bloqs as qka
from qka_bloqs.classical.kernel import kernel_scale

ROOT = Path(__file__).parent.parent
PAGES = ("README.md", "docs/methods.md")
ROUTES = ("paper", "cheapest")

_KITAEV = {
    "Covariance state (Result 1)": ("kitaev-wire", {}),
    "Heat per mode, failure 0.05 (Result 4)": ("kitaev-wire-heat", {}),
    "Steady state (Result 6b)": ("kitaev-wire-steady", {}),
}
_OTHERS = {
    "Kitaev wire: encoding of the steady state": ("kitaev-wire-steady", {"task.kind": "steady-encoding"}),
    "Chain with bond loss: a decay rate": ("chain-decay-rates", {}),
    "Boundary-driven chain: history": ("boundary-driven-chain", {}),
    "3D tight-binding: state": ("tight-binding-3d", {}),
    "Ring of 2^30 populations: history": ("population-ring", {}),
    "2^30 limit cycles: a frequency": ("limit-cycles", {}),
    "Black box at αt = 1000: state": ("black-box", {}),
}


@functools.cache
def _estimate(name, route, *changes):
    return qka.Study.load(ROOT / "estimates" / f"{name}.toml", dict(changes) | {"route": route}).estimate()


def _short(count):
    return re.sub(r"e\+0?", "e", f"{count:.2e}")


def _table(header, rows):
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _routes(studies, queries):
    rows = []
    for label, (name, changes) in studies.items():
        paper, cheapest = (_estimate(name, route, *changes.items()) for route in ROUTES)
        rows.append(
            [
                label,
                _short(paper.total.t_count),
                _short(cheapest.total.t_count),
                paper.total.qubits,
                cheapest.total.qubits,
            ]
        )
        rows[-1] += [f"{each.queries['generator']:,}" for each in (paper, cheapest) if queries]
    columns = ["T count", "Qubits"] + ["Queries"] * queries
    return _table(["Task", *(f"{column}, {route}" for column in columns for route in ROUTES)], rows)


def _kernels():
    rows = []
    for error in (1e-3, 1e-6):
        ours = [(math.log(math.exp(width) / error + 1) / width, width) for width in (1, 1.8)]
        gamma = math.sqrt(1 + math.log((1 + 1 / (2 * math.pi)) / error))
        mu = scipy.optimize.brentq(
            lambda mu: math.log((1 - mu) / error) - math.pi * mu**2 / math.sin(math.pi * mu), 0.1, 0.99
        )
        pairs = [(radius, kernel_scale(width, radius, 12)) for radius, width in ours]
        pairs += [(2 * gamma**2, math.e * scipy.special.erfc(1 / (2 * gamma)))]
        pairs += [(math.tan(math.pi * mu / 2), mu * ((1 - mu) / error) ** ((1 - mu) / mu))]
        rows.append([f"{error:.0e}".replace("e-0", "e-"), *(f"{radius:.1f}, {scale:.2f}" for radius, scale in pairs)])
    return _table(
        ["R, scale factor at large Λ and error", "Ours, c = 1", "Ours, c = 1.8", "Low–Somma", "Apel–Berntson"], rows
    )


_BLOCKS = {
    "headline": lambda: _routes(_KITAEV, queries=False),
    "routes": lambda: _routes(
        {f"Kitaev wire: {label[0].lower()}{label[1:]}": study for label, study in _KITAEV.items()} | _OTHERS,
        queries=True,
    ),
    "kernels": _kernels,
}


def current_files():
    """Each generated file's path and what it should hold."""
    for page in PAGES:
        text = (ROOT / page).read_text("utf-8")
        pattern = r"(<!-- figures: (\w+) -->\n).*?(<!-- end -->)"
        yield (
            ROOT / page,
            re.sub(pattern, lambda match: f"{match[1]}\n{_BLOCKS[match[2]]()}\n{match[3]}", text, flags=re.S),
        )
    for study in sorted((ROOT / "estimates").glob("*.toml")):
        yield (
            study.with_suffix(".md"),
            "\n".join(_estimate(study.stem, route).render("markdown") for route in ROUTES[::-1]),
        )


if __name__ == "__main__":
    for path, content in current_files():
        path.write_text(content, "utf-8")
