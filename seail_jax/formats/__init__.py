"""Internal. Reading and writing files of demonstrations. `loading.py` chooses a reader for each file."""
