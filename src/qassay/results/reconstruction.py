"""The result of a fit."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from qassay.results.base import Result
from qassay.support.wording import Interval, Rows, claim

if TYPE_CHECKING:
    from qassay.mixed import MatrixProductOperator


@dataclass(frozen=True, kw_only=True)
class Reconstruction(Result):
    """A fit, with no guarantee. It also has the attributes of `Result`.

    Attributes:
        state, state_file: The `MatrixProductOperator`, and where it was saved. None while a round is waiting.
        bond, window: Its bond dimension, and the width of the reduced states that the fit started from.
        held_out_error, shot_noise: The relative squared error on unseen data, and that of the true state.
        sampled_distance, entries: D_s of Lidiak et al., and the expectation values asked of a function.
        purity, least_eigenvalue: Only the method "likelihood" keeps the fit positive. Past 8 qubits, the
            eigenvalue is that of any 5 neighbours.
        target_fidelity, projected_fidelity: By the fit, and up to 8 qubits by its nearest physical state.
        direct_interval: For the same fidelity, a guaranteed 95% interval that owes nothing to the fit.
        true_distance: On the embedded simulator, the relative squared Frobenius distance D from its state.
    """

    state: "MatrixProductOperator | None" = None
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

    _GROSS_MEANS = "the reconstruction is unreliable, and the warnings say why"

    @property
    def cores(self) -> tuple[Any, ...]:
        """The same as `state.cores`."""
        return () if self.state is None else self.state.cores

    def without_claim(self) -> Self:
        return replace(self, target_fidelity=None, projected_fidelity=None, direct_interval=None)

    def to_dict(self) -> dict[str, Any]:
        return asdict(replace(self, state=None)) | {"state": self.state_file}

    def findings(self) -> Rows:
        if self.state is None:
            return [("state", "not fitted" if self.contradiction == "gross" else "not yet fitted")]
        noise = "" if self.shot_noise is None else f", where shot noise alone gives {self.shot_noise:.3g}"
        place = f", in {self.state_file}" if self.state_file else ""
        rows = [("state", f"{self.state.qubits} qubits, bond {self.bond}{place}")]
        # Only the likeliest state uses all the counts, and it is positive.
        if is_free := self.held_out_error is not None:
            rows.append(("held-out error", f"{self.held_out_error:.3g}{noise}"))
        rows.append(("purity", f"{self.purity:.4g} by the fit"))
        if is_free:
            rows.append(
                ("least eigenvalue", f"{self.least_eigenvalue:.2g} by the fit, which is not made positive")
            )
        if self.target_fidelity is not None:
            direct = f"; directly, {claim(None, self.direct_interval, 0.95)}" if self.direct_interval else ""
            rows.append(("fidelity", f"{self.target_fidelity:.4f} by the fit{direct}"))
        if self.projected_fidelity is not None and is_free:
            rows.append(
                ("", f"{self.projected_fidelity:.4f} by its density_matrix(), which is made positive")
            )
        if self.true_distance is not None:
            rows.append(("true distance", f"{self.true_distance:.3g} (simulated)"))
        return rows
