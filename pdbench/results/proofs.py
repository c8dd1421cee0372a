"""The proofs that a folder keeps for later commands. The manifest has a copy of those that count."""

from pathlib import Path

from pydantic import ValidationError

from pdbench.files import make_folder, write_text
from pdbench.results.manifest import ProofRecord, to_json

PROOFS = "proofs"


def read_proof(folder: Path, key: str) -> ProofRecord | None:
    """Return a proof, or None if it is missing or damaged, and so has to be made again."""
    try:
        return ProofRecord.model_validate_json((folder / PROOFS / f"{key}.json").read_bytes())
    except (OSError, ValidationError):
        return None


def write_proof(folder: Path, key: str, proof: ProofRecord) -> None:
    make_folder(folder / PROOFS)
    write_text(folder / PROOFS / f"{key}.json", f"{to_json(proof.model_dump())}\n")
