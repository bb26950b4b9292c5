"""What a GPU gives: parity with the CPU, throughput, a sweep of seeds and a motion library."""
