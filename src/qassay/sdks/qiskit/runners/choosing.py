"""The right way to run circuits on whatever sampler or backend the user gave."""

from dataclasses import replace
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV1
from qiskit.providers import BackendV2

from qassay.errors import InputError
from qassay.sdks.qiskit.runners import twirling
from qassay.sdks.qiskit.runners.aer import AerRunner
from qassay.sdks.qiskit.runners.base import Runner
from qassay.sdks.qiskit.runners.ibm import IBMRunner
from qassay.sdks.qiskit.runners.samplers import SamplerRunner
from qassay.support.objects import comes_from, need


def sampler_for(given: Any, decoupling: bool, twirl_gates: bool) -> Any:
    if not (decoupling or twirl_gates):
        return _as_sampler(given)
    is_aer = isinstance(given, BackendV2) and comes_from(given, "qiskit_aer")
    if not (is_aer or comes_from(given, "qiskit_ibm_runtime")):
        raise InputError(
            "decoupling and twirl_gates are done by IBM's sampler, so they need that sampler, an IBM backend "
            "or an AerSimulator. Leave them out, or build them into your circuit."
        )
    sampler = twirling.with_own_options(_as_sampler(given, by_ibm=True))
    backend = _backend_of(sampler)
    if not (_is_remote(backend) or twirling.works_locally(sampler)):
        raise InputError(
            "This qiskit-ibm-runtime ignores decoupling and twirling on a simulator. Upgrade it, or leave "
            "them out."
        )
    if decoupling:
        if backend.target.dt is None:
            raise InputError("decoupling needs the durations of the gates. Use a real or fake IBM backend.")
        sampler.options.dynamical_decoupling.enable = True
    if twirl_gates:
        sampler.options.twirling.enable_gates = True
    return sampler


def _as_sampler(given: Any, by_ibm: bool = False) -> Any:
    if isinstance(given, BackendV2):
        if by_ibm or _is_remote(given):
            return need("qiskit_ibm_runtime", "ibm").SamplerV2(mode=given)
        return BackendSamplerV2(backend=given)
    is_other = isinstance(given, type | BaseSamplerV1) or "Estimator" in type(given).__name__
    if is_other or not callable(getattr(given, "run", None)):
        raise InputError(f"{str(given)[:60]} cannot sample circuits. Give a Qiskit SamplerV2 or a backend.")
    return given


def runner_for(sampler: Any) -> Runner:
    """For the sampler's options as they are now."""
    sampler, backend = twirling.one_shot_each(sampler), _backend_of(sampler)
    if _is_remote(backend) and hasattr(getattr(sampler, "options", None), "environment"):
        runner: Runner = IBMRunner(sampler, backend)
    else:
        runner = _direct(sampler, backend) or SamplerRunner(sampler, backend)
    if twirling.is_twirled(sampler):
        runner.limits = replace(runner.limits, executions=twirling.RANDOMISATIONS_A_JOB)
    runner.sampler = sampler
    return runner


def _backend_of(sampler: Any) -> Any:
    found = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def _is_remote(backend: Any) -> bool:
    return comes_from(backend, "qiskit_ibm_runtime") and hasattr(backend, "service")


def _direct(sampler: Any, backend: Any) -> Runner | None:
    """Where a sampler only hands circuits on to Aer. A subclass may do more, so it is always called."""
    home = type(sampler).__module__.split(".")[0]
    runs = getattr(getattr(type(backend), "run", None), "__qualname__", "")
    if not runs.startswith(("AerBackend.", "AerSimulator.", "FakeBackendV2.")):
        return None
    if type(sampler) is BackendSamplerV2:
        return AerRunner(backend, sampler.options.run_options or {}, sampler.options.seed_simulator)
    if home == "qiskit_aer":
        return AerRunner(backend, sampler.options.run_options, sampler.seed)
    if home == "qiskit_ibm_runtime":
        options = sampler.options
        noise = [getattr(options.simulator, name, None) for name in ("noise_model", "layer_noise_model")]
        twirling = [options.twirling.enable_gates, options.twirling.enable_measure]
        if not any([*noise, *twirling, options.dynamical_decoupling.enable]):
            seed = options.simulator.seed_simulator
            return AerRunner(backend, {}, seed if isinstance(seed, int) else None)
    return None
