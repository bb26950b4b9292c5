"""Internal. Tasks and physics back ends, which know nothing of learning."""
