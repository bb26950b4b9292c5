"""What a GPU or TPU gives: parity with the CPU, throughput, and a sweep of seeds."""
