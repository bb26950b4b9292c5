"""Internal. What is measured about a task, a recording or a policy. Nothing here learns."""
