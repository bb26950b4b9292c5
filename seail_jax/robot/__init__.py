"""Internal. What a robot's file says: its joints, actuators, sensors and floor."""
