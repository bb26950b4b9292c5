"""Tasks and physics back ends. Internal; knows nothing of learning."""
