"""Internal. The pure `init` and `update` of one seed, for imitation and for experts."""
