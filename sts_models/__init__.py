"""The Steiner tree-star problem: instances, designs, files and proofs.

The exact methods are in `sts_models.exact`.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_models.design import Design as Design
    from sts_models.design import evaluate as evaluate
    from sts_models.design_check import Verdict as Verdict
    from sts_models.design_check import check as check
    from sts_models.formats.designs.design_reading import Submission as Submission
    from sts_models.formats.designs.design_reading import read_design as read_design
    from sts_models.formats.designs.design_writing import write_design as write_design
    from sts_models.formats.instances.frames import from_dataframes as from_dataframes
    from sts_models.formats.instances.frames import from_networkx as from_networkx
    from sts_models.formats.instances.registry import read as read
    from sts_models.formats.instances.registry import write as write
    from sts_models.generator import generate as generate
    from sts_models.generator import suite as suite
    from sts_models.instance import Instance as Instance
    from sts_models.proofs.proof_verdict import ProofVerdict as ProofVerdict
    from sts_models.proofs.proof_verdict import check_proof as check_proof
    from sts_models.provenance import Provenance as Provenance
    from sts_models.result import Result as Result
    from sts_models.scenarios import what_if as what_if
    from sts_models.support.errors import InputError as InputError
    from sts_models.support.errors import InvalidDesignError as InvalidDesignError
    from sts_models.support.errors import VerificationError as VerificationError
    from sts_models.verification import verify as verify

__all__, __getattr__, __dir__ = lazy_names(__name__)
