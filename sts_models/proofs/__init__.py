"""Proof files: `proof_writing` makes them, and `check_proof`, which stands alone, checks them."""
