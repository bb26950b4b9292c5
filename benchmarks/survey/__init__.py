"""The time and the peak memory of every command and public function."""
