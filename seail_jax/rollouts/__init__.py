"""Internal. Playing a policy, on the host or on the device."""
