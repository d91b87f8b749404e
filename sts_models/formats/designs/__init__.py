"""Reading designs that are submitted, and writing results to hand on."""
