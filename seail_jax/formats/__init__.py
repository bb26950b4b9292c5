"""Internal. Files of demonstrations. `loading.py` chooses a reader for each."""
