"""Internal. Measuring the speed and memory of a job."""
