"""Filming a policy, with no screen."""
