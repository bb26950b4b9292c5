"""Internal. What is measured about a policy or a simulator. Nothing here learns."""
