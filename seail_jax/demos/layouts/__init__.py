"""The ways in which libraries and people lay out demonstrations in named arrays."""
