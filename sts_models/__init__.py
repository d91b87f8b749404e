"""The Steiner tree-star problem: instances, designs, files and proofs.

The exact methods are in `sts_models.exact`.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from sts_models.formats.designs.checking import Verdict as Verdict
    from sts_models.formats.designs.checking import check as check
    from sts_models.formats.designs.reading import Submission as Submission
    from sts_models.formats.designs.reading import read_design as read_design
    from sts_models.formats.designs.writing import write_design as write_design
    from sts_models.formats.instances.frames import from_dataframes as from_dataframes
    from sts_models.formats.instances.frames import from_networkx as from_networkx
    from sts_models.formats.instances.registry import read as read
    from sts_models.formats.instances.registry import write as write
    from sts_models.generators.suites import generate as generate
    from sts_models.generators.suites import suite as suite
    from sts_models.problem.design import Design as Design
    from sts_models.problem.design import evaluate as evaluate
    from sts_models.problem.instance import Instance as Instance
    from sts_models.problem.provenance import Provenance as Provenance
    from sts_models.problem.result import Result as Result
    from sts_models.problem.verification import verify as verify
    from sts_models.problem.what_ifs import what_if as what_if
    from sts_models.proofs.verdict import ProofVerdict as ProofVerdict
    from sts_models.proofs.verdict import check_proof as check_proof
    from sts_models.support.errors import InputError as InputError
    from sts_models.support.errors import InvalidDesignError as InvalidDesignError
    from sts_models.support.errors import VerificationError as VerificationError

__all__, __getattr__, __dir__ = lazy_names(__name__)
