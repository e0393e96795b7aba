"""Which whole lanes are right, and how sure that is. docs/lane-keeping.md describes the model."""
