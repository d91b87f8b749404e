"""Proof files: `writing` makes them for `exact`, and `check_proof`, which stands alone, checks them."""
