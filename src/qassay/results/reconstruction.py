"""The result of a fit."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self, get_args

from qassay import loading
from qassay.errors import InputError
from qassay.mixed import MatrixProductOperator
from qassay.results.base import Result
from qassay.results.channel import Channel
from qassay.results.claims import claimed
from qassay.results.quantities import Quantity, QuantityName, computed
from qassay.support.arguments import one_of
from qassay.support.wording import Interval, Rows, claim, counted

# The fits that are positive by construction, as results name them.
LIKELIHOOD, CHAIN = "likelihood", "purified-chain"


@dataclass(frozen=True, kw_only=True)
class Reconstruction(Result):
    """A fit, with no guarantee. It also has the attributes of `Result`.

    Attributes:
        state, state_file: The `MatrixProductOperator`, and where it was saved. None while a round is waiting.
            For a gate it is the Choi state, with the input's qubits first.
        transfer_matrix: For a gate, the rows of its Pauli transfer matrix. `channel` does more with them.
        bond, window: Its bond dimension, and the width of the reduced states that the fit started from.
        held_out_error, shot_noise: The relative squared error on unseen data, and that of the true state.
        noise_distance: Under the method auto, roughly how far shot noise moves the fit, as a distance D.
        sampled_distance, entries: D_s of Lidiak et al., and the expectation values asked of a function.
        purity, least_eigenvalue: Only the method auto keeps the fit positive. Past 8 qubits, the eigenvalue
            is that of any 5 neighbours.
        target_fidelity, projected_fidelity: By the fit, and up to 8 qubits by its nearest physical state.
            For a gate it is the process fidelity.
        direct_interval: For the same fidelity, a guaranteed 95% interval that owes nothing to the fit.
        true_distance: On the embedded simulator, the relative squared Frobenius distance D from its state.
    """

    state: MatrixProductOperator | None = None
    state_file: str | None = None
    bond: int | None = None
    window: int | None = None
    held_out_error: float | None = None
    shot_noise: float | None = None
    sampled_distance: float | None = None
    entries: int | None = None
    purity: float | None = None
    least_eigenvalue: float | None = None
    target_fidelity: float | None = None
    projected_fidelity: float | None = None
    direct_interval: Interval | None = None
    true_distance: float | None = None
    noise_distance: float | None = None
    transfer_matrix: tuple[tuple[float, ...], ...] | None = None

    _GROSS_MEANS = "the reconstruction is unreliable, and the warnings say why"

    @property
    def cores(self) -> tuple[Any, ...]:
        """The same as `state.cores`."""
        return () if self.state is None else self.state.cores

    @property
    def channel(self) -> Channel | None:
        """For a gate."""
        return None if self.transfer_matrix is None else Channel(self.transfer_matrix)

    def compute(self, name: QuantityName, *arguments: Any) -> Quantity:
        """A figure of the state, with error bars. The first call refits the counts, which takes some time.

        Args:
            name: A method of `state`: "purity", "entropy", "concurrence", "negativity" or "fidelity".
            arguments: That method's own. For a gate, "fidelity" takes a gate.

        Example:
            >>> result = qassay.reconstruct(target="bell", noise="dephase=0.1", max_shots=20_000, seed=1)
            >>> round(result.compute("concurrence", [0, 1]).value, 1)
            0.6
        """
        one_of("The quantity", name, get_args(QuantityName))
        if self.state is None or self.contradiction == "gross":
            why = "The counts failed a check grossly" if self.contradiction else "A round is still waiting"
            raise InputError(f"{why}, so there is no fit to give error bars for.")
        if name == "fidelity" and self.transfer_matrix is not None:
            arguments = tuple(loading.gate(each).choi_vector() for each in arguments)
        return computed(self.state, name, arguments)

    def without_claim(self) -> Self:
        return replace(self, target_fidelity=None, projected_fidelity=None, direct_interval=None)

    def to_dict(self) -> dict[str, Any]:
        return asdict(replace(self, state=None)) | {"state": self.state_file}

    def findings(self) -> Rows:
        if self.state is None:
            return [("state", "not fitted" if self.contradiction == "gross" else "not yet fitted")]
        noise = "" if self.shot_noise is None else f", where shot noise alone gives {self.shot_noise:.3g}"
        place = f", in {self.state_file}" if self.state_file else ""
        rows = [("state", f"{counted(self.state.qubits, 'qubit')}, bond {self.bond}{place}")]
        if self.transfer_matrix is not None:
            rows = [("channel", f"{counted(self.state.qubits // 2, 'qubit')}, as a Choi state{place}")]
        if len(self.transfer_matrix or ()) == 4:
            lines = (" ".join(f"{entry:z7.4f}" for entry in row) for row in self.transfer_matrix or ())
            rows += zip(["transfer matrix", "", "", ""], lines, strict=True)
        if self.held_out_error is not None:
            rows.append(("held-out error", f"{self.held_out_error:.3g}{noise}"))
        if self.noise_distance is not None:
            rows.append(("shot noise", f"moves the fit by a distance of roughly {self.noise_distance:.1g}"))
        rows.append(("purity", f"{self.purity:.4g} by the fit"))
        if is_free := self.method not in (LIKELIHOOD, CHAIN):
            rows.append(
                ("least eigenvalue", f"{self.least_eigenvalue:.2g} by the fit, which is not made positive")
            )
        if self.target_fidelity is not None:
            direct = f"; directly, {claim(None, self.direct_interval, 0.95)}" if self.direct_interval else ""
            label = "fidelity" if self.transfer_matrix is None else "process fidelity"
            rows.append((label, f"{self.target_fidelity:.4f} by the fit{direct}"))
        if self.projected_fidelity is not None and is_free:
            rows.append(
                ("", f"{self.projected_fidelity:.4f} by its density_matrix(), which is made positive")
            )
        if self.true_distance is not None:
            rows.append(("true distance", f"{self.true_distance:.3g} (simulated)"))
        return rows


def guaranteed_interval(result: Result) -> Interval:
    """Of the fidelity, for any result. A reconstruction has only its direct one."""
    if isinstance(result, Reconstruction):
        return result.direct_interval or (0.0, 1.0)
    return claimed(result)[1]
