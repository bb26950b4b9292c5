"""The paper's experiments and our own. Run `python -m experiments` from a checkout."""
