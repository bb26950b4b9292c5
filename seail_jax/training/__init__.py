"""Rollout, the fused step, sweeps, checkpoints and evaluation. Internal."""
