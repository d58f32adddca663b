"""The result of a fit."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from qassay.results.base import Result
from qassay.support.wording import Interval, Rows, claim

if TYPE_CHECKING:
    from qassay.mixed import MatrixProductOperator


@dataclass(frozen=True, kw_only=True)
class Reconstruction(Result):
    """A fit, with no guarantee. Its figures are None while a round is waiting."""

    state: "MatrixProductOperator | None" = None
    state_file: str | None = None  # where it was saved; JSON gives this as `state`
    bond: int | None = None
    window: int | None = None  # of the reduced states that the chosen fit started from
    held_out_error: float | None = None  # the relative squared error on data that the fit did not see
    shot_noise: float | None = None  # what that error would be for the true state
    sampled_distance: float | None = None  # D_s of Lidiak et al.
    entries: int | None = None  # the expectation values asked of a function
    purity: float | None = None
    least_eigenvalue: float | None = None  # of the state up to 8 qubits, and else of any 5 neighbours
    target_fidelity: float | None = None  # by the fit, which is not made positive
    projected_fidelity: float | None = None  # by `state.density_matrix()`, which is; up to 8 qubits
    direct_interval: Interval | None = None  # for the same fidelity, at 95%, from a direct estimate
    true_distance: float | None = None  # D from the embedded simulator's state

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
        rows = [
            (
                "state",
                f"{self.state.qubits} qubits, bond {self.bond}"
                + (f", in {self.state_file}" if self.state_file else ""),
            ),
            ("held-out error", f"{self.held_out_error:.3g}{noise}"),
            ("purity", f"{self.purity:.4g} by the fit"),
            ("least eigenvalue", f"{self.least_eigenvalue:.2g} by the fit, which is not made positive"),
        ]
        if self.target_fidelity is not None:
            direct = (
                ""
                if self.direct_interval is None
                else f"; directly, {claim(None, self.direct_interval, 0.95)}"
            )
            rows.append(("fidelity", f"{self.target_fidelity:.4f} by the fit{direct}"))
        if self.projected_fidelity is not None:
            rows.append(
                ("", f"{self.projected_fidelity:.4f} by its density_matrix(), which is made positive")
            )
        if self.true_distance is not None:
            rows.append(("true distance", f"{self.true_distance:.3g} (simulated)"))
        return rows
