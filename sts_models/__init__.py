"""The Steiner tree-star problem: instances, designs, files and proofs.

The exact methods are in `sts_models.exact`.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_models.checker import verify
    from sts_models.design import Design, evaluate
    from sts_models.formats.design_reading import Submission, read_design
    from sts_models.formats.design_writing import write_design
    from sts_models.formats.frames import from_dataframes, from_networkx
    from sts_models.formats.registry import read, write
    from sts_models.generator import generate, suite
    from sts_models.instance import Instance
    from sts_models.proofs.checking import ProofVerdict, check_proof
    from sts_models.provenance import Provenance
    from sts_models.result import Result
    from sts_models.scenarios import what_if
    from sts_models.support.errors import InputError, InvalidDesignError, VerificationError
    from sts_models.verdict import Verdict, check

__all__ = [
    "Design",
    "InputError",
    "Instance",
    "InvalidDesignError",
    "ProofVerdict",
    "Provenance",
    "Result",
    "Submission",
    "Verdict",
    "VerificationError",
    "check",
    "check_proof",
    "evaluate",
    "from_dataframes",
    "from_networkx",
    "generate",
    "read",
    "read_design",
    "suite",
    "verify",
    "what_if",
    "write",
    "write_design",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".checker": "verify",
        ".design": "Design evaluate",
        ".support.errors": "InputError InvalidDesignError VerificationError",
        ".formats.design_reading": "Submission read_design",
        ".formats.design_writing": "write_design",
        ".formats.frames": "from_dataframes from_networkx",
        ".formats.registry": "read write",
        ".generator": "generate suite",
        ".instance": "Instance",
        ".proofs.checking": "ProofVerdict check_proof",
        ".provenance": "Provenance",
        ".result": "Result",
        ".scenarios": "what_if",
        ".verdict": "Verdict check",
    },
)
