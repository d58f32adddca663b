"""A result in the words of a paper: one sentence, and a paragraph of methods with its references."""

from dataclasses import dataclass, field

from qassay import __version__
from qassay.results import GateEstimate, Reconstruction, Result, StateEstimate, Verdict, claimed
from qassay.results.claims import Estimated
from qassay.results.rotations import rotations_named
from qassay.runs.leakage import ASSUMPTIONS
from qassay.support.wording import concise, counted, ends, percent, round_down

_SOURCES = {
    "direct": "S. T. Flammia and Y.-K. Liu, Phys. Rev. Lett. 106, 230501 (2011).",
    "gates": "D. M. Reich, G. Gualdi and C. P. Koch, Phys. Rev. Lett. 111, 200401 (2013).",
    "tests": "S. Pallister, N. Linden and A. Montanaro, Phys. Rev. Lett. 120, 170502 (2018).",
    "cross": "A. Lidiak et al., arXiv:2207.06397.",
    "bets": "I. Waudby-Smith and A. Ramdas, arXiv:2010.09686.",
    "ghz": "Z. Li, Y.-G. Han and H. Zhu, arXiv:1909.08979.",
    "symmetric": "G. Tóth et al., arXiv:1005.3313.",
    "conditional": "H.-Y. Huang, J. Preskill and M. Soleimanifar, arXiv:2404.07281.",
    "shadows": "H.-Y. Huang, R. Kueng and J. Preskill, arXiv:2002.08953.",
    "cycle": "A. Erhard et al., arXiv:1902.08543.",
    "windows": "T. Baumgratz et al., arXiv:1207.0358.",
    "purified": "G. Torlai et al., arXiv:2006.02424.",
}

# By the start of a method's name, the first that fits. A source's name in braces becomes its number.
_DESIGNS = {
    "cycle": (
        "The gate was repeated between random Pauli layers, as in cycle benchmarking {cycle}, and no decay "
        "was fitted"
    ),
    "flammia-liu": (
        "Pauli operators were drawn by their weight in the target, by direct fidelity estimation {direct}"
    ),
    "two-design": "The inputs were drawn from mutually unbiased bases {gates}",
    "classical": (
        "Two classical fidelities, for inputs in the Z and in the X basis, bound the fidelity {gates}"
    ),
    "ghz-tests": (
        "Each shot was a random test that the target always passes {tests}: of its populations, or of a "
        "parity in the plane of X and Y {ghz}"
    ),
    "parity-scan": "The fidelity was taken from the populations and from a scan of the parity",
    "common-axis": "All qubits were measured along one random axis {symmetric}",
    "conditional": (
        "Some qubits were read, and the rest compared with the state that the target leaves on them "
        "{conditional}"
    ),
    "shadows": "The counts were analysed as classical shadows {shadows}",
    "projector": (
        "The target and the identity were written as sums of the measured projectors, so that the source's "
        "brightness cancels"
    ),
    "likelihood": "It is the physical one of greatest likelihood",
    "purified-chain": "It is a locally purified chain of tensors {purified}, fitted by maximum likelihood",
    "cross": (
        "It is a matrix product operator from tensor-train cross approximation {cross}, and need not be "
        "positive"
    ),
    "windows": (
        "It is a matrix product operator joined from reduced states {windows}, and need not be positive"
    ),
}
_TESTS = "Each shot was a random local test that the target always passes {tests}"
_SCORES = (
    "Each outcome was given a score whose mean is the fidelity, as in direct fidelity estimation {direct}"
)
_BOUNDS = "The settings bound the fidelity, and do not determine it"
_BY_TESTS = ("stabilizers", "ghz-tests", "clifford-tests", "projection")

_BY_BINOMIAL = "The interval rests on exact binomial statistics"
_BY_BETS = "The interval rests on a betting martingale {bets}"
_BY_INEQUALITIES = "The interval rests on Chebyshev's and Hoeffding's inequalities"
_ANY_SIZE = ", and holds for every state at any number of shots, with no normal approximation"

_TWO_ERRORS = (
    "The number in brackets is one standard error, in the last digits. It is what most papers print, and "
    "about two thirds of long runs land that near the truth, but it can mislead when errors are rare. The "
    "interval's half-width is {times:.1f} such errors, since it is proven to hold in {confidence} of runs, "
    "however short or noisy. Rest any claim, such as one of entanglement, on the interval."
)
_NO_ERROR = "This result has no standard error. Quote the interval."


@dataclass(frozen=True)
class Words:
    result: str
    advice: str
    methods: str
    references: list[str]


@dataclass
class _Citations:
    """Numbers each source when a text first names it."""

    cited: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> str:
        self.cited += [_SOURCES[name]] * (_SOURCES[name] not in self.cited)
        return f"[{self.cited.index(_SOURCES[name]) + 1}]"


def short_name(description: str) -> str:
    """A target's, without the ", a state on 4 qubits"."""
    return description.rsplit(", a ", 1)[0]


def subject(result: Result) -> str:
    """The target, with any rotations that the claim allows."""
    name = short_name(result.target or "the target")
    if not (isinstance(result, Estimated) and result.up_to):
        return name
    return f"{name}, up to {'phases' if result.up_to == 'phases' else 'local rotations'}"


def for_a_paper(result: Result) -> Words | None:
    """None for a run that is unfinished, or that claims nothing."""
    is_blank = not isinstance(result, Reconstruction) and tuple(claimed(result)[1]) == (0, 1)
    if (
        result.status == "more"
        or result.contradiction == "gross"
        or (is_blank and not isinstance(result, Verdict))
    ):
        return None
    citations = _Citations()
    own = " ".join(f"{text.format_map(citations)}." for text in _how(result))
    spent = f"{counted(result.shots, 'shot')} in {counted(result.settings, 'setting')}"
    sentences = [
        f"We took {spent}, and analysed them with qassay {__version__} (method {result.method}).",
        own,
        *_qualifiers(result),
        f"The analysis assumes that {'; that '.join(map(_as_clause, result.assumptions))}.",
    ]
    if result.contradiction:
        sentences.append(
            "The counts mildly failed a test of these assumptions, which the interval does not allow for."
        )
    return Words(_sentence(result), _advice(result), " ".join(sentences), citations.cited)


def _as_clause(assumption: str) -> str:
    """What follows a semicolon goes in brackets, since semicolons part the assumptions."""
    clause, _, remark = assumption.partition("; ")
    return f"{clause} ({remark})" if remark else clause


def _how(result: Result) -> list[str]:
    method = result.method.removeprefix("repeated-")
    design = next((text for start, text in _DESIGNS.items() if method.startswith(start)), None)
    if isinstance(result, Reconstruction):
        noun = "state" if result.transfer_matrix is None else "channel"
        direct = ["The direct interval owes nothing to that fit, and rests on a betting martingale {bets}"]
        return [
            f"The {noun} was reconstructed by tomography",
            *filter(None, [design]),
            *direct * bool(result.direct_interval),
        ]
    if isinstance(result, Verdict) and result.gap is not None:
        return [
            design if method == "ghz-tests" and design else _TESTS,
            "The verdict rests on exact binomial statistics",
        ]
    is_bound = isinstance(result, Estimated) and claimed(result)[0] is None
    design = design or (_BOUNDS if is_bound else _TESTS if method in _BY_TESTS else _SCORES)
    if method in ("flammia-liu", "two-design", "classical"):
        return [design, _BY_INEQUALITIES + _ANY_SIZE]
    if method == "stabilizer-bounds":
        return [design, f"{_BY_BINOMIAL}, and at its lower end on a betting martingale {{bets}}{_ANY_SIZE}"]
    # A mean over any drift, a correction, shared draws and leaked shots are all bet on.
    is_bet = method != result.method or ASSUMPTIONS["fail"] in result.assumptions
    is_bet |= isinstance(result, Estimated) and bool(result.averaged_shots or result.raw_interval)
    return [design, (_BY_BINOMIAL if method in _BY_TESTS and not is_bet else _BY_BETS) + _ANY_SIZE]


def _qualifiers(result: Result) -> list[str]:
    if not isinstance(result, Estimated):
        return []
    sentences = []
    if result.rotations is not None:
        kind = "Z rotations" if result.up_to == "phases" else "rotations"
        sentences.append(
            f"Of the shots, {result.aligning_shots or 0:,} only chose the {kind} of single qubits, and the "
            f"others judged the target after {rotations_named(result.rotations)}."
        )
    if result.raw_interval is not None:
        sentences.append(
            "Readout errors were calibrated and corrected, and the interval includes the calibration's own "
            f"error. Without the correction it is {ends(result.raw_interval)}."
        )
    if result.averaged_shots:
        sentences.append(f"The claim is about the mean over the last {result.averaged_shots:,} shots.")
    return sentences


def _sentence(result: Result) -> str:
    name = subject(result) + "," * bool(isinstance(result, Estimated) and result.up_to)
    if isinstance(result, Reconstruction):
        noun = "fidelity" if result.transfer_matrix is None else "process fidelity"
        fidelity = (
            ""
            if result.target_fidelity is None
            else f" and a {noun} of {result.target_fidelity:.3f} with {name}"
        )
        direct = (
            f" The same counts put the {noun} within {ends(each)} at 95% confidence."
            if (each := result.direct_interval)
            else ""
        )
        return f"The fit has a purity of {result.purity or 0:.3f}{fidelity}.{direct}"
    assert isinstance(result, Estimated | Verdict)
    confidence = percent(result.confidence)
    if isinstance(result, Verdict):
        verb = "was verified" if result.verdict == "accept" else "could not be verified"
        return (
            f"A fidelity above {result.threshold:g} with {name} {verb}. The fidelity is above "
            f"{round_down(result.lower_bound, 4)} at {confidence} confidence."
        )
    (value, interval), noun = (
        claimed(result),
        "process fidelity" if isinstance(result, GateEstimate) else "fidelity",
    )
    text = f"The {noun} with {name} lies within {ends(interval)} at {confidence} confidence."
    if value is not None and result.standard_error is not None:
        proven = "" if result.contradiction else "guaranteed "
        text = (
            f"The {noun} with {name} is F = {concise(value, result.standard_error)}, with a "
            f"{proven}{confidence} confidence interval of {ends(interval)}."
        )
    if isinstance(result, GateEstimate):
        text += f" The average gate fidelity then lies within {ends(result.average_interval)}."
    if isinstance(result, StateEstimate) and result.entangled:
        text += " This proves genuine multipartite entanglement."
    return text


def _advice(result: Result) -> str:
    if isinstance(result, Reconstruction):
        return "A fit has no guarantee. For a fidelity, quote a direct interval."
    if not isinstance(result, Estimated):
        return "A threshold that is not verified is not thereby disproven."
    if result.standard_error is None:
        return _NO_ERROR
    low, high = claimed(result)[1]
    return _TWO_ERRORS.format(
        times=(high - low) / 2 / result.standard_error, confidence=percent(result.confidence)
    )
