"""The records of `results.json`, under the names by which programs import them."""

from hilbench.core.results import (
    RESULTS_VERSION,
    CaseResult,
    Check,
    EvmReference,
    SuiteResult,
    UsedRadio,
    Verdict,
    describe_radios,
    gravest,
)

__all__ = [
    "RESULTS_VERSION",
    "CaseResult",
    "Check",
    "EvmReference",
    "SuiteResult",
    "UsedRadio",
    "Verdict",
    "describe_radios",
    "gravest",
]
