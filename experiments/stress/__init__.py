"""`make stress`: seeded requests, a NumPy audit of every design, and a sample of the proofs rechecked."""
